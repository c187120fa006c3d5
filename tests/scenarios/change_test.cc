// From simulated sensors through submaps to a new version of the map, without a network.
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/storage/map_fixtures.h"
#include "tools/trial/change_score.h"
#include "tools/trial/kept_map.h"
#include "tools/trial/memory_tiles.h"

namespace pilotage {
namespace {

constexpr std::uint64_t kSeed = 1;

sim::Scenario QuietLane() {
  sim::Scenario scenario = OneLane(2);
  scenario.traffic.headway_s = 0;
  return scenario;
}

SubmapPass PassOnItsSurvey(const sim::Scenario& scenario) {
  MemoryTiles tiles(sim::Simulation(scenario, kSeed).Survey());
  return DrivePass(scenario, kSeed, tiles).value();
}

int SurfacePointsIn(const SubmapPass& pass, double from_y, double to_y) {
  int count = 0;
  for (const change::Submap& submap : pass.submaps) {
    for (const change::SurfacePoint& point : submap.surface) {
      const Eigen::Vector3d place = submap.origin + point.position.cast<double>();
      if (place.y() > from_y && place.y() < to_y && place.x() > 0 && place.x() < 70) ++count;
    }
  }
  return count;
}

TEST(Submaps, MoversAndParkedVehiclesLeaveNoSurfaceAndAWallDoes) {
  sim::Scenario scenario = QuietLane();
  scenario.traffic.extra = {{.present = {}, .start = {70, 4.7}, .speed_mps = -7},
                            {.present = {}, .start = {110, 4.7}, .speed_mps = -7},
                            {.present = {}, .start = {25, -4.7}, .speed_mps = 0},
                            {.present = {}, .start = {48, -4.7}, .speed_mps = 0.2}};
  scenario.at_drive.objects = {{{{35, 8.6}, {16, 0.3}}, 3}};
  const SubmapPass pass = PassOnItsSurvey(scenario);
  const int wall = SurfacePointsIn(pass, 8.2, 9);
  EXPECT_GT(wall, 300);
  EXPECT_LT(SurfacePointsIn(pass, -3, 6.5), wall / 20) << "passing";
  EXPECT_LT(SurfacePointsIn(pass, -6.5, -3), wall / 20) << "parked and creeping";
}

TEST(Submaps, AParkedVehicleUploadsNextToNothing) {
  sim::Scenario scenario = OneLane(2);
  scenario.route.waypoints.front().x() = 35;
  scenario.route.stops = {{-1, sim::kForever}};
  scenario.traffic.headway_s = 8;
  const SubmapPass pass = PassOnItsSurvey(scenario);
  ASSERT_GT(ScoreDrive(pass.trial.estimates).tracked_share, 0.7);
  EXPECT_LT(pass.encoded_bytes, 1000);
}

TEST(Submaps, NoneAreMadeWithoutTracking) {
  const sim::Scenario scenario = QuietLane();
  std::vector<MapPoint> far_edge = sim::Simulation(scenario, kSeed).Survey();
  std::erase_if(far_edge, [](const MapPoint& point) { return point.position.x() > -23; });
  MemoryTiles tiles(far_edge);
  const SubmapPass pass = DrivePass(scenario, kSeed, tiles).value();
  ASSERT_GT(pass.trial.counts.sweeps, 100);
  ASSERT_EQ(ScoreDrive(pass.trial.estimates).tracked_share, 0);
  EXPECT_THAT(pass.submaps, ::testing::IsEmpty());
}

class KeptYard : public ::testing::Test {
 protected:
  KeptMap Survey() {
    return KeptMap::Create(sim::Simulation(yard_, kSeed).Survey(), folder_ / "map").value();
  }
  void Pass(int number, KeptMap& map) const {
    const absl::Status status = map.Upload(map.Drive(LanePass(yard_, number), kSeed).value());
    ASSERT_TRUE(status.ok()) << status;
  }

  ScratchFolder folder_;
  sim::Scenario yard_ = QuietLane();
};

TEST_F(KeptYard, AWallUpAndAWallDownArePublishedAfterThreeVehiclesAndNotBefore) {
  yard_.at_survey.objects = {{{{30, 8}, {6, 0.3}}, 2.5}};
  yard_.at_drive.objects = {{{{40, -8}, {6, 0.3}}, 2.5}};
  KeptMap map = Survey();
  ChangeScore score(FindTrueChanges(yard_, kSeed, map.view()), map.view());
  for (const int number : {0, 1, 2}) {
    EXPECT_EQ(map.version(), kFirstMapVersion);
    Pass(number, map);
    score.AfterPass(map.view());
  }
  EXPECT_THAT(score.shown_since(), ::testing::ElementsAre(3, 3));
  EXPECT_THAT(score.faults(), ::testing::IsEmpty());
}

TEST_F(KeptYard, AWallHiddenBehindAParkedTruckStays) {
  const sim::Object hidden = {{{30, 7}, {4, 0.3}}, 2.5};
  const sim::Object gone = {{{40, -7}, {4, 0.3}}, 2.5};
  yard_.at_survey.objects = {hidden, gone};
  KeptMap map = Survey();
  const std::vector<TrueChange> if_both_had_gone = FindTrueChanges(yard_, kSeed, map.view());
  ASSERT_EQ(if_both_had_gone.size(), 2);
  yard_.at_drive.objects = {hidden};
  yard_.traffic.extra = {{.present = {}, .start = {31, 4.7}, .speed_mps = 0}};
  for (const int number : {0, 1, 2}) Pass(number, map);
  EXPECT_EQ(if_both_had_gone[0].ShareShownBy(map.view()), 0);
  EXPECT_TRUE(if_both_had_gone[1].ShownBy(map.view()));
}

}  // namespace
}  // namespace pilotage
