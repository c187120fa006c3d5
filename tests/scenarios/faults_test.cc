#include <optional>
#include <variant>

#include <gmock/gmock.h>

#include "tests/scenarios/drive.h"

namespace pilotage {
namespace {

using sim::Sensor;
using testing::HasSubstr;

// The largest step of the odom pose that neither its twist nor its stated rate of catching up
// explains.
double LargestOdomJump(const TrialResult& result) {
  double largest_m = 0;
  for (std::size_t i = 1; i < result.estimates.size(); ++i) {
    const JudgedEstimate& before = result.estimates[i - 1];
    const JudgedEstimate& after = result.estimates[i];
    const Pose step = before.estimate.odom_from_base.inverse() * after.estimate.odom_from_base;
    const double seconds = Seconds(after.estimate.time - before.estimate.time);
    // A correction of the twist may come at any time within the step.
    const double twist_change = (after.estimate.velocity - before.estimate.velocity).norm();
    const double catch_up_m =
        (0.1 + 0.02 * before.estimate.velocity.norm() + twist_change) * seconds;
    largest_m = std::max(
        largest_m, (step.translation() - before.estimate.velocity * seconds).norm() - catch_up_m);
  }
  return largest_m;
}

TEST(Faults, RestackedBlocksAndMovedPillarsDoNotPullThePose) {
  ExpectCloseAndHonest(Drive(Named("restack")));
}

TEST(Faults, PaintAloneHoldsThePoseThroughSlips) { ExpectCloseAndHonest(Drive(Named("apron"))); }

TEST(Faults, WithoutPaintTheBoundGrowsOnTheApronAndStillHolds) {
  const TrialResult result = Drive(Named("apron"), [](Trial& trial) {
    trial.options.localizer.methods.ground_matching = false;
  });
  const auto bare = During(result, 22, 28);
  EXPECT_EQ(ScoreDrive(bare).tracked_share, 0);
  EXPECT_EQ(bare.front().estimate.status, TrackingStatus::kDegraded);
  EXPECT_THAT(std::string(bare.front().estimate.reason), HasSubstr("no paint, pole or wall"));
  EXPECT_GT(bare.back().estimate.protection_m, bare.front().estimate.protection_m + 0.2);
  EXPECT_EQ(ScoreDrive(result.estimates).misleading_share, 0);
}

TEST(Faults, EachSensorMayDropOutAndReturn) {
  const TrialResult result = Drive(Named("dropouts"));
  ExpectCloseAndHonest(result);
  EXPECT_THAT(std::string(During(result, 48.1, 50).front().estimate.reason),
              HasSubstr("no usable LiDAR"));
  EXPECT_EQ(ScoreDrive(During(result, 51, 60)).tracked_share, 1);
  EXPECT_LT(LargestOdomJump(result), 0.005);
}

TEST(Faults, LidarOffItsCalibrationIsEstimated) {
  const sim::Scenario scenario = Named("knocked");
  const TrialResult result = Drive(scenario);
  ExpectCloseAndHonest(result);
  const Eigen::Vector3d knock =
      sim::CarrierRig().lidars[0].base_from_lidar.linear() * scenario.faults.front_lidar_knock_rad;
  // No motion tells a turn of both about the line between them from a tilt of the vehicle.
  const std::vector<Eigen::Vector3d>& turns = result.calibration.lidar_turns;
  EXPECT_LT((turns[0] - turns[1] - knock).norm(), Radians(0.05));
  EXPECT_GT(turns[0].norm(), kMaxLidarTurnRad);
  EXPECT_LT(turns[1].norm(), kMaxLidarTurnRad / 2);
}

TEST(Faults, LidarKnockedWhileDrivingIsEstimated) {
  const Eigen::Matrix3f knock = Exp(Radians(1) * Eigen::Vector3d(0.3, 0.6, 0.74)).cast<float>();
  const TrialResult result = Drive(Named("short"), [&](Trial& trial) {
    trial.tamper = [&](Measurement& measurement) {
      auto* sweep = std::get_if<Sweep>(&measurement);
      if (sweep == nullptr || sweep->lidar != 1 || Seconds(sweep->time - sim::kStartTime) < 12) {
        return;
      }
      for (LidarPoint& point : sweep->points) point.position = knock * point.position;
    };
  });
  ExpectCloseAndHonest(result);
  EXPECT_NEAR(result.calibration.lidar_turns[1].norm(), Radians(1), Radians(0.1));
  EXPECT_LT(result.calibration.lidar_turns[0].norm(), Radians(0.1));
}

TEST(Faults, SparseAndIrregularScans) { ExpectCloseAndHonest(Drive(Named("sparse"))); }

TEST(Faults, RainAndDust) { ExpectCloseAndHonest(Drive(Named("rain"))); }

TEST(Faults, TruckAtArmsLengthDoesNotDragThePose) { ExpectCloseAndHonest(Drive(Named("truck"))); }

// To keep the test short, the LiDARs run for one second in twenty after the first minute.
TEST(Faults, AnHourParked) {
  sim::Scenario scenario = Named("parked");
  scenario.duration_s = 3600;
  for (int from_s = 60; from_s < 3590; from_s += 20) {
    for (const Sensor lidar : {Sensor::kFrontLidar, Sensor::kRearLidar}) {
      scenario.faults.dropouts.push_back({lidar, {from_s + 0.0, from_s + 19.0}});
    }
  }
  const TrialResult result = Drive(scenario);
  ExpectCloseAndHonest(result, 0.05);
  const auto parked = During(result, 20, 3600);
  EXPECT_LT(ScoreDrive(parked).error.horizontal_m.max(), 0.03);
  EXPECT_EQ(parked.back().estimate.status, TrackingStatus::kTracking);
  const Pose crept =
      parked.front().estimate.odom_from_base.inverse() * parked.back().estimate.odom_from_base;
  EXPECT_LT(crept.translation().norm(), 0.02);
}

TEST(Faults, AfterBeingLostItFindsItselfAndTheOdomPoseDoesNotJump) {
  sim::Scenario scenario = Named("lanes");
  scenario.duration_s = 60;
  scenario.route.stops.clear();
  for (const Sensor sensor : {Sensor::kFrontLidar, Sensor::kRearLidar, Sensor::kWheels}) {
    scenario.faults.dropouts.push_back({sensor, {8, 45}});
  }
  const TrialResult result = Drive(scenario);
  EXPECT_EQ(During(result, 44, 45).front().estimate.status, TrackingStatus::kLost);
  EXPECT_EQ(ScoreDrive(result.estimates).misleading_share, 0);
  const DriveScore after = ScoreDrive(During(result, 52, 60));
  EXPECT_EQ(after.tracked_share, 1);
  EXPECT_LT(after.error.horizontal_m.max(), 0.05);
  EXPECT_LT(LargestOdomJump(result), 0.005);
}

// Changes the measurements of one type between two times.
template <typename Sample>
std::function<void(Trial&)> Tamper(sim::Period period, const std::function<void(Sample&)>& change) {
  return [=](Trial& trial) {
    trial.tamper = [=](Measurement& measurement) {
      auto* sample = std::get_if<Sample>(&measurement);
      if (sample != nullptr && period.Contains(Seconds(sample->time - sim::kStartTime))) {
        change(*sample);
      }
    };
  };
}

// Repeats the first of the samples that it is given, with new stamps.
template <typename Sample>
void Freeze(std::optional<Sample>& frozen, Sample& sample) {
  if (!frozen) frozen = sample;
  frozen->time = sample.time;
  sample = *frozen;
}

void ExpectHonestAndRecovered(const TrialResult& result) {
  EXPECT_EQ(ScoreDrive(result.estimates).misleading_share, 0);
  const DriveScore end = ScoreDrive(During(result, 20, 25));
  EXPECT_EQ(end.tracked_share, 1);
  EXPECT_LT(end.error.horizontal_m.max(), 0.1);
}

TEST(Faults, DeadWheelEncoderDoesNotHoldTheVehicleStill) {
  ExpectCloseAndHonest(Drive(Named("short"), Tamper<WheelSample>({}, [](WheelSample& sample) {
                               sample = {.time = sample.time};
                             })));
}

TEST(Faults, WheelsThatReadZeroAtWalkingPace) {
  ExpectCloseAndHonest(Drive(Named("short"), Tamper<WheelSample>({}, [](WheelSample& sample) {
                               if (sample.velocity.norm() < 0.5) sample = {.time = sample.time};
                             })));
}

TEST(Faults, FrozenImuIsLeftOut) {
  std::optional<ImuSample> frozen;
  ExpectCloseAndHonest(Drive(
      Named("short"), Tamper<ImuSample>({2}, [&](ImuSample& sample) { Freeze(frozen, sample); })));
}

TEST(Faults, FrozenLidarIsLeftOut) {
  std::optional<Sweep> frozen;
  ExpectCloseAndHonest(Drive(Named("short"), Tamper<Sweep>({6},
                                                           [&](Sweep& sweep) {
                                                             if (sweep.lidar == 0) {
                                                               Freeze(frozen, sweep);
                                                             }
                                                           })),
                       0.8);
}

TEST(Faults, StepInTheAccelerometersBiasIsLearnt) {
  ExpectHonestAndRecovered(Drive(Named("short"), Tamper<ImuSample>({8}, [](ImuSample& sample) {
                                   sample.specific_force.x() += 1;
                                 })));
}

TEST(Faults, BoundCoversCreepingSlipWhileTheLidarsAreOut) {
  sim::Scenario scenario = Named("short");
  scenario.faults.dropouts = {{Sensor::kFrontLidar, {8, 14}}, {Sensor::kRearLidar, {8, 14}}};
  ExpectHonestAndRecovered(Drive(scenario, Tamper<WheelSample>({8, 14}, [](WheelSample& sample) {
                                   sample.velocity *=
                                       1 + 0.01 * (Seconds(sample.time - sim::kStartTime) - 8);
                                 })));
}

TEST(Faults, LongSilenceInAnAmbiguousYardIsNotGuessedAway) {
  sim::Scenario scenario = Named("twins");
  for (const Sensor sensor :
       {Sensor::kFrontLidar, Sensor::kRearLidar, Sensor::kWheels, Sensor::kImu}) {
    scenario.faults.dropouts.push_back({sensor, {3, 22}});
  }
  const TrialResult result = Drive(scenario);
  EXPECT_GT(ScoreDrive(During(result, 0, 3)).tracked_share, 0);
  EXPECT_EQ(ScoreDrive(During(result, 22, 30)).protection_m.count(), 0);
}

TEST(Faults, ClockThatStepsBackEndsInLost) {
  sim::Scenario scenario = Named("short");
  scenario.duration_s = 8;
  const TrialResult result = Drive(scenario, [](Trial& trial) {
    trial.tamper = [](Measurement& measurement) {
      if (Seconds(TimeOf(measurement) - sim::kStartTime) < 5) return;
      std::visit([](auto& each) { each.time -= Nanoseconds(100); }, measurement);
    };
  });
  EXPECT_EQ(During(result, 4, 5).front().estimate.status, TrackingStatus::kTracking);
  EXPECT_EQ(result.estimates.back().estimate.status, TrackingStatus::kLost);
}

// Serves one map, and from a given time another.
class SwitchedTiles final : public TileSource {
 public:
  explicit SwitchedTiles(TileSource* tiles) : tiles_(tiles) {}
  void Switch(TileSource* tiles) { tiles_ = tiles; }
  void Announce() { changes_ = 1; }

  int map_changes() const override { return changes_; }

  std::shared_ptr<const MapView> ViewAround(const TileRequest& request) override {
    return tiles_->ViewAround(request);
  }
  std::shared_ptr<const std::vector<Pole>> Poles() override { return tiles_->Poles(); }
  std::shared_ptr<const MapView> Probe(const Eigen::Vector2d& position, double radius_m) override {
    return tiles_->Probe(position, radius_m);
  }

 private:
  TileSource* tiles_;
  int changes_ = 0;
};

TEST(Faults, PoseIsGivenUpAtOnceWhenTheMapIsReplaced) {
  sim::Scenario scenario = Named("short");
  scenario.duration_s = 10;
  std::optional<SwitchedTiles> tiles;
  const TrialResult result = Drive(scenario, [&](Trial& trial) {
    trial.tiles = &tiles.emplace(trial.tiles);
    trial.listener = [&](const Estimate& estimate) {
      if (Seconds(estimate.time - sim::kStartTime) > 4) tiles->Announce();
    };
  });
  EXPECT_EQ(During(result, 4.1, 5).front().estimate.status, TrackingStatus::kLost);
  EXPECT_EQ(result.estimates.back().estimate.status, TrackingStatus::kTracking);
}

TEST(Faults, PoseThatTheMapContradictsIsGivenUpWithinASecond) {
  const Eigen::Vector3d shift(0.5, 0.3, 0);
  sim::Simulation simulation(Named("short"), 1);
  std::vector<MapPoint> survey = simulation.Survey();
  MemoryTiles right(survey);
  for (MapPoint& point : survey) point.position += shift;
  MemoryTiles shifted(survey);
  SwitchedTiles tiles(&right);
  Trial trial = UsualTrial(simulation, &tiles);
  trial.listener = [&](const Estimate& estimate) {
    if (Seconds(estimate.time - sim::kStartTime) > 10) tiles.Switch(&shifted);
  };
  const TrialResult result = RunTrial(simulation, trial);
  for (const JudgedEstimate& judged : During(result, 11, 25)) {
    if (!judged.offered()) continue;
    const Eigen::Vector3d error =
        judged.estimate.map_from_base.translation() - shift - judged.truth.translation();
    ASSERT_LT(error.head<2>().norm(), judged.estimate.protection_m);
  }
  EXPECT_LT(ScoreDrive(During(result, 10, 11)).tracked_share, 1);
  EXPECT_EQ(ScoreDrive(During(result, 17, 25)).tracked_share, 1);
  EXPECT_LT(LargestOdomJump(result), 0.005);
}

}  // namespace
}  // namespace pilotage
