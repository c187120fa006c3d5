#include "tests/scenarios/drive.h"

namespace pilotage {
namespace {

TEST(Driving, StartsAtRestFromARoughPose) { ExpectCloseAndHonest(Drive(Named("short"))); }

TEST(Driving, StartsInMotion) { ExpectCloseAndHonest(Drive(Named("rolling"))); }

TEST(Driving, StartsInMotionWithoutWheels) {
  ExpectCloseAndHonest(Drive(Named("rolling"), [](Trial& trial) { trial.rig.has_wheels = false; }));
}

TEST(Driving, RunsWithoutAnImu) {
  ExpectCloseAndHonest(
      Drive(Named("short"), [](Trial& trial) { trial.rig.base_from_imu.reset(); }));
}

TEST(Driving, RunsOnLidarsAlone) {
  ExpectCloseAndHonest(Drive(Named("rolling"), [](Trial& trial) {
    trial.rig.base_from_imu.reset();
    trial.rig.has_wheels = false;
  }));
}

TEST(Driving, RunsOnOneLidar) {
  ExpectCloseAndHonest(Drive(Named("short"), [](Trial& trial) { trial.rig.lidars.resize(1); }),
                       0.8);
}

TEST(Driving, SlippingWheelsAreLeftOutAndGrippingOnesAreNot) {
  const TrialResult slipping = Drive(Named("slip"));
  ExpectCloseAndHonest(slipping);
  EXPECT_GT(slipping.counts.slipping_wheel_samples, slipping.counts.wheel_samples / 5);
  const TrialResult gripping = Drive(Named("short"));
  EXPECT_LT(gripping.counts.slipping_wheel_samples, gripping.counts.wheel_samples / 50);
}

TEST(Driving, TwistAndCovarianceDescribeTheMotion) {
  const sim::Simulation truth(Named("short"), 1);
  const TrialResult result = Drive(Named("short"));
  ErrorStatistics speed;
  ErrorStatistics spin;
  for (const auto& [estimate, pose] : During(result, 3, 100)) {
    speed.Add((estimate.velocity - truth.TruthAt(estimate.time).velocity).norm());
    spin.Add((estimate.angular_velocity - truth.TruthAt(estimate.time).angular_velocity).norm());
    ASSERT_EQ(estimate.covariance.llt().info(), Eigen::Success);
  }
  EXPECT_LT(speed.rmse(), 0.04);
  EXPECT_LT(spin.rmse(), 0.02);
}

TEST(Driving, EstimatesRiseInTimeWithoutGapsWhileTheLidarsAreOut) {
  sim::Scenario scenario = Named("short");
  scenario.duration_s = 8;
  scenario.faults.dropouts = {{sim::Sensor::kFrontLidar, {4, 7}},
                              {sim::Sensor::kRearLidar, {4, 7}}};
  const TrialResult result = Drive(scenario);
  ASSERT_GT(result.estimates.size(), 80);
  for (std::size_t i = 1; i < result.estimates.size(); ++i) {
    const double gap_s =
        Seconds(result.estimates[i].estimate.time - result.estimates[i - 1].estimate.time);
    ASSERT_GT(gap_s, 0);
    ASSERT_LE(gap_s, 0.1);
  }
  for (const JudgedEstimate& blind : During(result, 5.05, 7)) {
    ASSERT_EQ(blind.estimate.status, TrackingStatus::kDegraded);
  }
}

TEST(Driving, PoseGraphAgreesWithTheFilter) {
  sim::Scenario scenario = Named("rolling");
  scenario.duration_s = 12;
  const DriveScore alone = ScoreDrive(Drive(scenario).estimates);
  const DriveScore checked = ScoreDrive(Drive(scenario, [](Trial& trial) {
                                          trial.options.localizer.methods.pose_graph = true;
                                        }).estimates);
  // Their distance adds to the bound.
  EXPECT_GT(checked.protection_m.mean(), alone.protection_m.mean());
  EXPECT_LT(checked.protection_m.mean(), alone.protection_m.mean() + 0.02);
}

TEST(Driving, ThreadCountDoesNotChangeABit) {
  sim::Scenario scenario = Named("rolling");
  scenario.duration_s = 6;
  const TrialResult one = Drive(scenario);
  const TrialResult two =
      Drive(scenario, [](Trial& trial) { trial.options.localizer.threads = 2; });
  ASSERT_EQ(one.estimates.size(), two.estimates.size());
  for (std::size_t i = 0; i < one.estimates.size(); ++i) {
    const Estimate& a = one.estimates[i].estimate;
    const Estimate& b = two.estimates[i].estimate;
    ASSERT_EQ(a.map_from_base.matrix(), b.map_from_base.matrix());
    ASSERT_EQ(a.covariance, b.covariance);
  }
}

TEST(Odometry, PaintTellsTheMotionOnAnApronWithoutWheels) {
  const auto drift_m = [](bool submaps) {
    sim::Simulation simulation(Named("apron"), 1);
    Trial trial = UsualTrial(simulation, nullptr);
    trial.rig.has_wheels = false;
    trial.options.localizer.methods.submap_intensity = submaps;
    return MeasureMotionError(RunTrial(simulation, trial).estimates).mean();
  };
  EXPECT_LT(drift_m(true), drift_m(false));
}

TEST(Odometry, FollowsTheDriveAndDoesNotDriftWhileParked) {
  const TrialResult result = Drive(Named("parked"), [](Trial& trial) {
    trial.tiles = nullptr;
    trial.start.reset();
  });
  const auto drift_m = [](std::span<const JudgedEstimate> part) {
    const Pose moved =
        part.front().estimate.map_from_base.inverse() * part.back().estimate.map_from_base;
    return ((part.front().truth.inverse() * part.back().truth).translation() - moved.translation())
        .norm();
  };
  // From when the IMU has levelled the frame, and the vehicle still stands.
  EXPECT_LT(drift_m(During(result, 1, 15)), 0.15);
  EXPECT_LT(drift_m(During(result, 16, 60)), 0.01);
  EXPECT_EQ(ScoreDrive(result.estimates).protection_m.count(), 0);
}

}  // namespace
}  // namespace pilotage
