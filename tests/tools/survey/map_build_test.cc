#include <algorithm>
#include <csignal>
#include <functional>
#include <optional>
#include <string>
#include <thread>

#include "storage/formats/bag_writer.h"
#include "storage/formats/pose_at.h"
#include "storage/formats/rig_file.h"
#include "tests/tools/commands/program.h"
#include "tools/sim/simulation.h"

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Le;
using ::testing::Not;
using ::testing::SizeIs;
using ::testing::StartsWith;

// Along one lane at 5 m/s, from x = `from_m`.
sim::Scenario Lane(double from_m, double duration_s, int pass = 0) {
  sim::Scenario scenario;
  scenario.yard.lanes = 1;
  scenario.route.waypoints = {{from_m, 0}, {scenario.yard.length_m(), 0}};
  scenario.route.rolling = true;
  scenario.traffic.headway_s = 0;
  scenario.duration_s = duration_s;
  scenario.pass = scenario.vehicle = pass;
  scenario.start_s = 100.0 * pass;
  return scenario;
}

class MapBuildTest : public ProgramTest {
 protected:
  // Writes NAME.bag, its truth NAME.tum and rig.yaml.
  void Record(const std::string& name, const sim::Scenario& scenario,
              const std::function<void(Measurement&)>& alter = {}) {
    sim::Simulation simulation(scenario, 1);
    BagWriter bag = BagWriter::Create(scratch / (name + ".bag"), simulation.rig()).value();
    while (std::optional<Measurement> next = simulation.Next()) {
      if (alter) alter(*next);
      ASSERT_TRUE(bag.Write(*next, simulation.arrival_time()).ok());
    }
    std::vector<StampedPose> truth;
    for (TimeNs time = simulation.start_time(); time <= simulation.end_time(); time += 10'000'000) {
      truth.push_back({time, simulation.TruthAt(time).map_from_base});
    }
    RigConfig rig;
    rig.body = simulation.rig().body;
    ASSERT_TRUE(bag.Commit().ok() && WriteRigFile(scratch / "rig.yaml", rig).ok() &&
                WriteTum(scratch / (name + ".tum"), truth).ok());
    structures = simulation.structures();
    ground_m = truth.front().pose.translation().z();
  }

  std::string Build(const std::string& arguments) const {
    return Run("map build --rig rig.yaml --threads 1 " + arguments);
  }

  std::vector<StampedPose> Rows(const std::string& name) const {
    return ReadTrajectory(scratch / name).value().poses;
  }

  std::vector<Eigen::Vector3d> Voxels(const std::string& map) const {
    const MapStore store = MapStore::Open(scratch / map).value();
    std::vector<Eigen::Vector3d> means;
    for (const auto& [id, version] : store.info().tile_versions) {
      const Tile tile = store.Read(id).value();
      for (const Voxel& voxel : tile.voxels) {
        means.emplace_back(TileOrigin(id) + voxel.mean.cast<double>());
      }
    }
    return means;
  }

  std::vector<std::string> VoxelsOverLane(const std::string& map) const {
    std::vector<std::string> places;
    for (const Eigen::Vector3d& mean : Voxels(map)) {
      if (mean.x() > 0 && mean.x() < 140 && std::abs(mean.y()) < 5.5 && mean.z() > ground_m + 0.7) {
        places.push_back(absl::StrFormat("%.1f %.1f %.1f", mean.x(), mean.y(), mean.z()));
      }
    }
    return places;
  }

  // Each true pillar between these x is a pole of the map.
  void ExpectPillars(const std::string& map, double from_m, double to_m) const {
    const std::vector<Pole> poles = MapStore::Open(scratch / map).value().ReadPoles().value();
    int pillars = 0;
    for (const sim::Structure& structure : structures) {
      const Eigen::Vector2d centre = structure.Centre();
      if (structure.kind != sim::Structure::Kind::kPillar || centre.x() < from_m ||
          centre.x() > to_m) {
        continue;
      }
      ++pillars;
      EXPECT_TRUE(std::ranges::any_of(poles, [&](const Pole& pole) {
        return (pole.centre.head<2>() - centre).norm() < 0.03 && pole.radius_m > 0;
      })) << centre.transpose();
    }
    EXPECT_GE(pillars, 2);
  }

  std::vector<sim::Structure> structures;
  double ground_m = 0;
};

TEST_F(MapBuildTest, AnotherVehicleLocalizesOnTheBuiltMap) {
  Record("a", Lane(20, 10));
  Record("b", Lane(25, 7, 1));
  ASSERT_THAT(Build("a.bag --out map --trajectory built.tum"),
              AllOf(Exits(0, "0 m too little"), HasSubstr("map.png")));
  EXPECT_THAT(Contents(scratch / "map.png"), StartsWith("\x89PNG"));
  const std::vector<StampedPose> built = Rows("built.tum");
  EXPECT_GT(built.size(), 190U);
  const StampedPose& middle = built[built.size() / 2];
  const Pose world_from_map =
      PoseAt(Rows("a.tum"), middle.time, Nanoseconds(1)).value() * middle.pose.inverse();

  ASSERT_THAT(Run("localize b.bag --rig rig.yaml --map map --init=5,0,0,0 --out found.tum"),
              Exits(0));
  const std::vector<StampedPose> truth = Rows("b.tum");
  double sum_m = 0;
  double count = 0;
  for (const auto& [time, pose] : Rows("found.tum")) {
    if (Seconds(time - truth.front().time) < 2) continue;
    const Pose error =
        PoseAt(truth, time, Nanoseconds(1)).value().inverse() * world_from_map * pose;
    sum_m += error.translation().head<2>().norm();
    ++count;
  }
  ASSERT_GT(count, 100);
  EXPECT_LT(sum_m / count, 0.03);
}

TEST_F(MapBuildTest, TrafficLeavesNoTrailAndPillarsStay) {
  // The oncoming truck starts beyond the tracker's reach, at a place that the drive later passes.
  sim::Scenario scenario = Lane(20, 16);
  scenario.traffic.extra = {{.present = {}, .start = {95, 3.8}, .speed_mps = -6},
                            {.present = {}, .start = {10, -3.8}, .speed_mps = 8}};
  Record("a", scenario);
  ASSERT_THAT(Build("a.bag --poses a.tum --out map --origin=51.95,4.05,45"), Exits(0, "as given"));
  EXPECT_THAT(VoxelsOverLane("map"), SizeIs(Le(5U)));
  ExpectPillars("map", 10, 80);
  EXPECT_EQ(MapStore::Open(scratch / "map").value().info().georeference,
            (Georeference{.origin = {51.95, 4.05, 45}}));
}

TEST_F(MapBuildTest, WhatStoodInOnePassAndWasGoneInAnotherIsRemoved) {
  sim::Scenario first = Lane(20, 7);
  first.at_drive.objects = {{.footprint = {.centre = {40, 4}, .size = {6, 2}}, .height_m = 2.6}};
  Record("a", first);
  Record("b", Lane(20, 7, 1));
  ASSERT_THAT(Build("a.bag --poses a.tum --out one"), Exits(0));
  EXPECT_GT(VoxelsOverLane("one").size(), 60U);
  ASSERT_THAT(Build("--poses a.tum a.bag --poses b.tum b.bag --out both --trajectory both.tum"),
              Exits(0));
  EXPECT_THAT(VoxelsOverLane("both"), IsEmpty());
  ExpectPillars("both", 10, 65);
  EXPECT_GT(Rows("both.tum").size(), 260U);
}

TEST_F(MapBuildTest, ReturnsThatAThinnedCloudLacksClearNothing) {
  sim::Scenario scenario = Lane(20, 8);
  scenario.faults.sparse_scans = true;
  Record("a", scenario);
  EXPECT_THAT(Build("a.bag --poses a.tum --out map"), Exits(0, "and 0.0"));
  ExpectPillars("map", 10, 65);
}

TEST_F(MapBuildTest, AnExtendedMapKeepsTheOldVoxelsAndGainsNewOnes) {
  Record("a", Lane(10, 3));
  Record("b", Lane(60, 7, 1), [](Measurement& measurement) {
    if (auto* sweep = std::get_if<Sweep>(&measurement)) {
      for (LidarPoint& point : sweep->points) point.intensity /= 100;
    }
  });
  ASSERT_THAT(Build("a.bag --poses a.tum --out old"), Exits(0));
  const std::vector<Eigen::Vector3d> old = Voxels("old");
  ASSERT_THAT(Build("b.bag --poses b.tum --extend old --out new"), Exits(0));
  EXPECT_EQ(Voxels("old"), old);
  const std::vector<Eigen::Vector3d> extended = Voxels("new");
  auto next = extended.begin();
  for (const Eigen::Vector3d& mean : old) {
    next = std::find_if(next, extended.end(),
                        [&](const Eigen::Vector3d& other) { return (other - mean).norm() < 1e-4; });
    ASSERT_NE(next, extended.end()) << mean.transpose();
  }
  EXPECT_GT(extended.size(), old.size() * 3 / 2);
  // The second LiDAR's scale is the old map's, also in a tile that only it saw.
  const MapStore store = MapStore::Open(scratch / "new").value();
  EXPECT_NEAR(store.Read({2, 0}).value().ground_intensity_step /
                  store.Read({0, 0}).value().ground_intensity_step,
              1, 0.5);
}

TEST_F(MapBuildTest, TheReportSaysWhereAPillarIsLacking) {
  sim::Scenario scenario = Lane(55, 5);
  scenario.yard.bare_to_m = scenario.yard.length_m();
  Record("a", scenario);
  EXPECT_THAT(Build("a.bag --poses a.tum --out map"),
              AllOf(Exits(0, " 0 m by poles or walls"), HasSubstr("put a pillar beside (67, 0)")));
}

TEST_F(MapBuildTest, BadCallsAndInterruptsLeaveNothing) {
  Record("a", Lane(20, 2));
  Overwrite(scratch / "early.tum", "1 0 0 0 0 0 0 1\n2 1 0 0 0 0 0 1\n");
  EXPECT_THAT(Build("a.bag --out map --no-gnss --origin=1,2,3"), Exits(2, "excludes"));
  EXPECT_THAT(Build("a.bag --out map --poses a.tum --poses a.tum"), Exits(2, "once for each"));
  EXPECT_THAT(Build("none.bag --out map"), Exits(1, "none.bag"));
  EXPECT_THAT(Build("a.bag --out map --extend none"), Exits(1, "none"));
  EXPECT_THAT(Build("a.bag --out map --trajectory a.bag"), Exits(1, "a.bag"));
  EXPECT_THAT(Build("a.bag --out map --picture none/map.png"), Exits(1, "none/map.png"));
  EXPECT_THAT(Build("a.bag --out map --poses early.tum"), Exits(1, "cover no sweep of a.bag"));
  EXPECT_THAT(Build("a.bag a.bag --out map --trajectory out.tum"), Exits(1, "overlap in time"));

  // The map's unfinished folder is the first thing to appear after the recording's notes.
  const auto inputs = ElementsAre("a.bag", "a.tum", "early.tum", "rig.yaml");
  ASSERT_THAT(NamesIn(scratch.path()), inputs);
  const pid_t process = Start("map build a.bag --rig rig.yaml --poses a.tum --threads 1 --out map");
  for (int i = 0; i < 60'000; ++i) {
    if (!Contents(logs / "output").empty() && NamesIn(scratch.path()).size() > 4) break;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  kill(process, SIGINT);
  EXPECT_THAT(Wait(process), AllOf(StartsWith("signal 2"), Not(HasSubstr("coverage"))));
  EXPECT_THAT(NamesIn(scratch.path()), inputs);
}

TEST_F(MapBuildTest, ARecordingThatPausesOrWhoseClockStepsBackIsRefused) {
  for (const double step_s : {30, -30}) {
    Record("a", Lane(20, 3), [&](Measurement& measurement) {
      if (TimeOf(measurement) < sim::kStartTime + Nanoseconds(1)) return;
      std::visit([&](auto& each) { each.time += Nanoseconds(step_s); }, measurement);
    });
    EXPECT_THAT(Build("a.bag --out map"),
                Exits(1, step_s > 0 ? "no sensor reports" : "steps back"));
  }
}

TEST_F(MapBuildTest, AMapIsReplacedOnlyByForce) {
  Record("a", Lane(20, 1));
  ASSERT_TRUE(WritePillarMap(scratch / "map", 1).ok());
  const std::vector<Eigen::Vector3d> before = Voxels("map");
  EXPECT_THAT(Build("a.bag --poses a.tum --out map"), Exits(1, "add --force"));
  EXPECT_THAT(Build("a.bag --poses a.tum --out map --extend map --force"), Exits(1, "map"));
  EXPECT_EQ(Voxels("map"), before);
  EXPECT_THAT(Build("a.bag --poses a.tum --out map --force"), Exits(0));
  EXPECT_NE(Voxels("map"), before);
}

}  // namespace
}  // namespace pilotage
