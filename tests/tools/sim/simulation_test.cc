#include "tools/sim/simulation.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace pilotage::sim {
namespace {

TimeNs At(double time_s) { return kStartTime + Nanoseconds(time_s); }

Scenario WithoutTraffic(const std::string& name) {
  Scenario scenario = *NamedScenario(name);
  scenario.traffic.headway_s = 0;
  return scenario;
}

// Switches the LiDARs off outside of a period, which saves tracing them.
Scenario LidarsOnly(Scenario scenario, const Period& period) {
  for (const Sensor lidar : {Sensor::kFrontLidar, Sensor::kRearLidar}) {
    scenario.faults.dropouts.push_back({lidar, {0, period.from_s}});
    scenario.faults.dropouts.push_back({lidar, {period.to_s, kForever}});
  }
  return scenario;
}

template <typename Sample>
std::vector<Sample> Collect(Simulation& simulation) {
  std::vector<Sample> samples;
  while (std::optional<Measurement> next = simulation.Next()) {
    if (auto* sample = std::get_if<Sample>(&*next)) samples.push_back(std::move(*sample));
  }
  return samples;
}

// The returns that are not from the vehicle, each placed by the true pose at its own time.
std::vector<Eigen::Vector3d> InMap(const Simulation& simulation, const Sweep& sweep,
                                   bool deskew = true) {
  std::vector<Eigen::Vector3d> points;
  for (const LidarPoint& point : sweep.points) {
    const Eigen::Vector3d in_base =
        simulation.rig().lidars[sweep.lidar].base_from_lidar * point.position.cast<double>();
    if (simulation.rig().body.contains(in_base)) continue;
    const TimeNs time = sweep.time - (deskew ? Nanoseconds(point.age_s) : 0);
    points.push_back(simulation.TruthAt(time).map_from_base * in_base);
  }
  return points;
}

double HeightAboveGround(const Simulation& simulation, const Eigen::Vector3d& point) {
  return point.z() - simulation.ground().HeightAt(point.head<2>());
}

bool OnWall(const Structure& structure, const Eigen::Vector3d& point, double tolerance_m) {
  if (point.z() > structure.top_m + tolerance_m) return false;
  if ((point.head<2>() - structure.outline[0]).norm() > 25) return false;
  Eigen::Vector2d from = structure.outline.back();
  for (const Eigen::Vector2d& to : structure.outline) {
    const Eigen::Vector2d edge = to - from;
    const Eigen::Vector2d offset = point.head<2>() - from;
    const double along = std::clamp(offset.dot(edge) / edge.squaredNorm(), 0.0, 1.0);
    if ((offset - along * edge).norm() < tolerance_m) return true;
    from = to;
  }
  return false;
}

// The share of the points that are over 8 cm from both the ground and every structure.
double StrayShare(const Simulation& simulation, const std::vector<Eigen::Vector3d>& points) {
  constexpr double kToleranceM = 0.08;
  const std::vector<Structure>& all = simulation.structures();
  const auto strays = std::count_if(points.begin(), points.end(), [&](const auto& point) {
    return std::abs(HeightAboveGround(simulation, point)) > kToleranceM &&
           std::none_of(all.begin(), all.end(),
                        [&](const Structure& each) { return OnWall(each, point, kToleranceM); });
  });
  return static_cast<double>(strays) / static_cast<double>(points.size());
}

// For each LiDAR, the stray share of its sweep at that time.
std::vector<double> StraySharesAt(const Scenario& scenario, double time_s) {
  Simulation simulation(LidarsOnly(scenario, {time_s, time_s + 0.1}), 1);
  std::vector<double> shares(2, std::nan(""));
  for (const Sweep& sweep : Collect<Sweep>(simulation)) {
    shares[sweep.lidar] = StrayShare(simulation, InMap(simulation, sweep));
  }
  return shares;
}

std::vector<double> Fingerprint(std::uint64_t seed) {
  Scenario scenario = *NamedScenario("rain");
  scenario.yard.bays = 2;
  scenario.duration_s = 0.5;
  Simulation simulation(scenario, seed);
  std::vector<double> values;
  for (const MapPoint& point : simulation.Survey()) values.push_back(point.position.sum());
  while (const std::optional<Measurement> next = simulation.Next()) {
    values.push_back(Seconds(TimeOf(*next) - kStartTime));
    if (const auto* imu = std::get_if<ImuSample>(&*next)) values.push_back(imu->specific_force.x());
    if (const auto* sweep = std::get_if<Sweep>(&*next)) {
      for (const LidarPoint& each : sweep->points) {
        values.push_back(each.position.sum() + each.intensity);
      }
    }
  }
  return values;
}

TEST(Simulation, TheSeedDecidesEverything) {
  const std::vector<double> first = Fingerprint(3);
  EXPECT_TRUE(first == Fingerprint(3));
  EXPECT_FALSE(first == Fingerprint(4));
}

TEST(Simulation, WheelsIntegrateToTheTruthThroughCrabAndCorner) {
  Simulation simulation(LidarsOnly(*NamedScenario("short"), {0, 0}), 1);
  const std::vector<WheelSample> samples = Collect<WheelSample>(simulation);
  Pose pose = simulation.TruthAt(samples.front().time).map_from_base;
  double sideways_m = 0;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const double dt = Seconds(samples[i].time - samples[i - 1].time);
    pose = pose * LevelPose(samples[i].velocity * dt, samples[i].yaw_rate * dt);
    if (samples[i].time < At(15)) sideways_m += samples[i].velocity.y() * dt;
  }
  const Pose truth = simulation.TruthAt(samples.back().time).map_from_base;
  EXPECT_GT(Yaw(truth.linear()), 1);
  EXPECT_NEAR(Yaw(pose.linear()), Yaw(truth.linear()), 0.05);
  EXPECT_LT((pose.translation() - truth.translation()).head<2>().norm(), 2.5);  // of 95 m
  EXPECT_NEAR(sideways_m, 0.8, 0.05);
}

TEST(Simulation, WheelsReadExactlyZeroWhileParked) {
  Simulation simulation(LidarsOnly(*NamedScenario("parked"), {0, 0}), 1);
  for (const WheelSample& sample : Collect<WheelSample>(simulation)) {
    const bool parked = sample.time < At(2) || sample.time >= At(14);
    ASSERT_EQ(sample.velocity.isZero(0) && sample.yaw_rate == 0, parked);
  }
  EXPECT_TRUE(simulation.TruthAt(At(14)).map_from_base.isApprox(
      simulation.TruthAt(At(60)).map_from_base, 1e-12));
}

TEST(Simulation, SlipSwellsToItsPeak) {
  Simulation simulation(LidarsOnly(*NamedScenario("slip"), {0, 0}), 1);
  const std::vector<WheelSample> samples = Collect<WheelSample>(simulation);
  const auto ratio_at = [&](double time_s) {
    const WheelSample& sample = samples[static_cast<std::size_t>(time_s / Wheels::kPeriodS)];
    return sample.velocity.x() / simulation.TruthAt(sample.time).velocity.x();
  };
  EXPECT_NEAR(ratio_at(9.1) / ratio_at(8), 1, 0.02);
  EXPECT_NEAR(ratio_at(11.5) / ratio_at(8), 1.25, 0.02);
}

// The biases are taken from the first 2 s, at rest. Then 4 s of a corner are integrated.
TEST(Simulation, ImuIntegratesToTheTruth) {
  Simulation simulation(LidarsOnly(*NamedScenario("short"), {0, 0}), 1);
  const std::vector<ImuSample> samples = Collect<ImuSample>(simulation);
  const auto map_from_imu = [&](TimeNs time) {
    return simulation.TruthAt(time).map_from_base * *simulation.rig().base_from_imu;
  };
  const Eigen::Vector3d up(0, 0, kGravity);
  Eigen::Vector3d force_bias = -map_from_imu(At(0)).linear().transpose() * up;
  Eigen::Vector3d rate_bias = Eigen::Vector3d::Zero();
  for (int i = 0; i < 36; ++i) {
    force_bias += samples[i].specific_force / 36;
    rate_bias += samples[i].angular_velocity / 36;
  }
  EXPECT_GT(rate_bias.norm(), 5e-4);

  const TimeNs start = samples[380].time;
  Pose pose = map_from_imu(start);
  Eigen::Vector3d velocity = (map_from_imu(start + 1000).translation() - pose.translation()) * 1e6;
  for (int i = 380; i < 460; ++i) {
    const ImuSample& from = samples[i];
    const ImuSample& to = samples[i + 1];
    const double dt = Seconds(to.time - from.time);
    Eigen::Vector3d acceleration = pose.linear() * (from.specific_force - force_bias) / 2 - up;
    pose.rotate(Exp(((from.angular_velocity + to.angular_velocity) / 2 - rate_bias) * dt));
    acceleration += pose.linear() * (to.specific_force - force_bias) / 2;
    pose.translation() += (velocity + acceleration * dt / 2) * dt;
    velocity += acceleration * dt;
  }
  const Pose truth = map_from_imu(samples[460].time);
  EXPECT_GT(Log(map_from_imu(start).linear().transpose() * truth.linear()).norm(), 0.8);
  EXPECT_LT(Log(pose.linear().transpose() * truth.linear()).norm(), 0.003);
  EXPECT_LT((pose.translation() - truth.translation()).norm(), 0.15);
}

TEST(Simulation, PointsLieOnTheWorldOnlyOnceDeskewed) {
  Simulation simulation(LidarsOnly(WithoutTraffic("short"), {20, 20.1}), 1);
  const std::vector<Sweep> sweeps = Collect<Sweep>(simulation);
  ASSERT_EQ(sweeps.size(), 2);
  for (const Sweep& sweep : sweeps) {
    const std::vector<Eigen::Vector3d> points = InMap(simulation, sweep);
    EXPECT_GT(points.size(), 8000);
    EXPECT_GT(sweep.points.size(), points.size() + 1000) << "returns off the vehicle itself";
    EXPECT_EQ(sweep.points.back().age_s, 0);
    EXPECT_EQ(StrayShare(simulation, points), 0);
    EXPECT_GT(StrayShare(simulation, InMap(simulation, sweep, /*deskew=*/false)), 0.01);
  }
}

TEST(Simulation, PaintIsBrightInTheSweeps) {
  Simulation simulation(LidarsOnly(WithoutTraffic("twins"), {1, 1.1}), 1);
  const Sweep sweep = Collect<Sweep>(simulation).front();
  const Pose map_from_lidar = simulation.TruthAt(At(1)).map_from_base *
                              simulation.rig().lidars[sweep.lidar].base_from_lidar;
  int bright = 0;
  int bright_on_paint = 0;
  for (const LidarPoint& point : sweep.points) {
    const Eigen::Vector3d place = map_from_lidar * point.position.cast<double>();
    if (place.z() > 0.05 || point.intensity < 80) continue;
    ++bright;
    bright_on_paint += simulation.ground().ReflectivityAt(place.head<2>()) >= 0.5F ? 1 : 0;
  }
  EXPECT_GT(bright, 50);
  EXPECT_GT(bright_on_paint, 0.8 * bright);
}

TEST(Simulation, FinerScanPatternGivesMorePointsOverTheSameTurn) {
  Scenario scenario = LidarsOnly(WithoutTraffic("twins"), {1, 1.1});
  Simulation plain(scenario, 1);
  scenario.scan = {.beams = 128, .columns = 2250};
  Simulation fine(scenario, 1);
  const Sweep few = Collect<Sweep>(plain).front();
  const Sweep many = Collect<Sweep>(fine).front();
  EXPECT_NEAR(static_cast<double>(many.points.size()) / static_cast<double>(few.points.size()), 10,
              1);
  EXPECT_NEAR(many.points.front().age_s, few.points.front().age_s, 1e-3);
}

TEST(Simulation, KnockRainAndTruckPutPointsOffTheWorld) {
  using ::testing::Each;
  using ::testing::ElementsAre;
  using ::testing::Gt;
  EXPECT_THAT(StraySharesAt(WithoutTraffic("knocked"), 10), ElementsAre(Gt(0.02), 0));
  EXPECT_THAT(StraySharesAt(WithoutTraffic("rain"), 10), Each(Gt(0.02)));
  EXPECT_GT(StraySharesAt(WithoutTraffic("truck"), 25)[0], 0.5);
}

TEST(Simulation, TrafficPassesTheParkedVehicle) {
  double most = 0;
  for (const double time_s : {20, 24, 28, 32}) {
    most = std::max(most, StraySharesAt(*NamedScenario("parked"), time_s)[0]);
  }
  EXPECT_GT(most, 0.03);
}

TEST(Simulation, SparseScansAreThinAndSomeAreMissing) {
  Simulation simulation(LidarsOnly(*NamedScenario("sparse"), {0, 3}), 1);
  const std::vector<Sweep> sweeps = Collect<Sweep>(simulation);
  EXPECT_THAT(sweeps.size(), ::testing::AllOf(::testing::Gt(35), ::testing::Lt(57)));
  for (const Sweep& sweep : sweeps) EXPECT_LT(sweep.points.size(), 14000);
}

TEST(Simulation, MeasurementsArriveLateAndOutOfOrderButNotDuringADropout) {
  Simulation simulation(LidarsOnly(*NamedScenario("dropouts"), {0, 1}), 1);
  TimeNs arrival = 0;
  TimeNs newest = 0;
  int overtaken = 0;
  int wheel_samples = 0;
  while (const std::optional<Measurement> next = simulation.Next()) {
    const TimeNs time = TimeOf(*next);
    ASSERT_GE(simulation.arrival_time(), std::exchange(arrival, simulation.arrival_time()));
    ASSERT_GT(arrival, time);
    overtaken += time < newest ? 1 : 0;
    newest = std::max(newest, time);
    if (!std::holds_alternative<WheelSample>(*next)) continue;
    ASSERT_FALSE(time >= At(8) && time < At(13));
    ++wheel_samples;
  }
  EXPECT_GT(overtaken, 18);
  EXPECT_NEAR(wheel_samples, 55 * 50, 3);
}

TEST(Simulation, TheApronShowsNothingButGround) {
  for (const double time_s : {27.0, 42.0}) {
    Simulation simulation(LidarsOnly(*NamedScenario("apron"), {time_s, time_s + 0.1}), 1);
    const std::vector<Sweep> sweeps = Collect<Sweep>(simulation);
    ASSERT_EQ(sweeps.size(), 2);
    for (const Sweep& sweep : sweeps) {
      for (const Eigen::Vector3d& point : InMap(simulation, sweep)) {
        ASSERT_LT(HeightAboveGround(simulation, point), 0.05);
      }
    }
  }
}

TEST(Simulation, TwinsLookTheSameOneBayOn) {
  Scenario scenario = LidarsOnly(*NamedScenario("twins"), {1, 1.1});
  Simulation here(scenario, 1);
  scenario.route.waypoints[0].x() += kBayLengthM;
  Simulation there(scenario, 1);
  const std::vector<LidarPoint> a = Collect<Sweep>(here).front().points;
  const std::vector<LidarPoint> b = Collect<Sweep>(there).front().points;
  ASSERT_EQ(a.size(), b.size());
  int different = 0;  // rounding may move a return across an edge
  for (std::size_t i = 0; i < a.size(); ++i) {
    const bool same = (a[i].position - b[i].position).norm() < 0.005F &&
                      std::abs(a[i].intensity - b[i].intensity) < 1;
    different += same ? 0 : 1;
  }
  EXPECT_LT(different, 5);
}

TEST(Simulation, TheSurveyShowsTheYardAsItWas) {
  const auto survey = [](const Scenario& scenario) {
    const Simulation simulation(scenario, 1);
    const std::vector<MapPoint> cloud = simulation.Survey();
    std::vector<Eigen::Vector3d> some;
    for (std::size_t i = 0; i < cloud.size(); i += 50) some.push_back(cloud[i].position);
    return std::pair(cloud.size(), StrayShare(simulation, some));
  };
  Scenario scenario = *NamedScenario("restack");
  const auto [restacked_size, restacked_strays] = survey(scenario);
  scenario.yard.restacked = false;
  const auto [full_size, full_strays] = survey(scenario);
  scenario.yard.stacks_in_map = false;
  const auto [bare_size, bare_strays] = survey(scenario);
  EXPECT_GT(restacked_strays, 0.1);
  EXPECT_EQ(full_strays, 0);
  EXPECT_EQ(bare_strays, 0);
  EXPECT_EQ(restacked_size, full_size);
  EXPECT_GT(full_size, bare_size + 500'000);
}

TEST(Simulation, TheSurveyAndTheDriveEachSeeTheWorksOfTheirOwnDay) {
  const Eigen::Vector2d gone(12, 7.8);
  const Eigen::Vector2d come(12, -7.8);
  Scenario scenario = WithoutTraffic("changed");
  scenario.yard.bays = 1;
  scenario.duration_s = 0.3;
  scenario.at_survey = {{{{gone, {2, 1}}, 1}}, {{{{10, 0}, {2, 2}}, 0.9F}}, {}};
  scenario.at_drive = {{{{come, {2, 1}}, 1}}, {{{{14, 0}, {2, 2}}, 0.9F}}, {}};
  Simulation simulation(scenario, 1);
  std::vector<Eigen::Vector3d> surveyed;
  Eigen::AlignedBox2d painted;
  for (const MapPoint& point : simulation.Survey()) {
    surveyed.push_back(point.position);
    if (point.intensity > 88) painted.extend(point.position.head<2>());
  }
  std::vector<Eigen::Vector3d> returns;
  for (const Sweep& sweep : Collect<Sweep>(simulation)) {
    for (const Eigen::Vector3d& point : InMap(simulation, sweep)) returns.push_back(point);
  }
  const auto standing = [&](const std::vector<Eigen::Vector3d>& points, const auto& place) {
    return std::count_if(points.begin(), points.end(), [&](const Eigen::Vector3d& point) {
      return (point.head<2>() - place).norm() < 1.2 && HeightAboveGround(simulation, point) > 0.3;
    });
  };
  EXPECT_GT(standing(surveyed, gone), 500);  // its sides alone have about 420
  EXPECT_EQ(standing(surveyed, come), 0);
  EXPECT_EQ(standing(returns, gone), 0);
  EXPECT_GT(standing(returns, come), 20);
  EXPECT_LT((painted.center() - Eigen::Vector2d(10, 0)).norm(), 0.1);
  EXPECT_EQ(simulation.ground().ReflectivityAt({14, 0}), 0.9F);
  EXPECT_NE(simulation.ground().ReflectivityAt({10, 0}), 0.9F);
}

TEST(Simulation, ClearingAPlaceTakesAwayOnlyWhatStoodThere) {
  Scenario scenario = WithoutTraffic("short");
  const std::vector<Structure> all = Simulation(scenario, 1).structures();
  scenario.at_drive.cleared = {all.front().Centre()};
  const std::vector<Structure> left = Simulation(scenario, 1).structures();
  ASSERT_EQ(left.size(), all.size() - 1);
  EXPECT_EQ(left.front().outline, all[1].outline);
}

TEST(Simulation, ALaterStartChangesOnlyTheStamps) {
  Scenario scenario = *NamedScenario("rolling");
  scenario.duration_s = 0.3;
  Simulation first(scenario, 1);
  scenario.start_s = 7200;
  Simulation later(scenario, 1);
  const std::vector<Sweep> sweeps = Collect<Sweep>(first);
  const std::vector<Sweep> later_sweeps = Collect<Sweep>(later);
  ASSERT_EQ(sweeps.size(), later_sweeps.size());
  EXPECT_EQ(later_sweeps.back().time - sweeps.back().time, Nanoseconds(7200));
  EXPECT_EQ(InMap(first, sweeps.back()), InMap(later, later_sweeps.back()));
}

TEST(Simulation, AnotherPassHasOtherNoiseAndTheSameSensorErrors) {
  const auto speeds = [](int vehicle, int pass) {
    Scenario scenario = LidarsOnly(*NamedScenario("rolling"), {0, 0});
    scenario.duration_s = 8;
    scenario.vehicle = vehicle;
    scenario.pass = pass;
    Simulation simulation(scenario, 1);
    const std::vector<WheelSample> samples = Collect<WheelSample>(simulation);
    Eigen::ArrayXd forward(300);
    for (int i = 0; i < forward.size(); ++i) forward[i] = samples[i].velocity.x();
    return forward;
  };
  const Eigen::ArrayXd first = speeds(0, 0);
  EXPECT_GT((speeds(0, 1) - first).abs().mean(), 0.01);
  EXPECT_NEAR(speeds(0, 1).mean(), first.mean(), 0.004);
  EXPECT_GT(std::abs(speeds(1, 0).mean() - first.mean()), 0.008);
}

TEST(Simulation, NoScenarioDrivesIntoAnything) {
  for (const std::string& name : ScenarioNames()) {
    const Simulation simulation(*NamedScenario(name), 2);
    for (TimeNs time = kStartTime; time < simulation.end_time(); time += Nanoseconds(0.25)) {
      const Pose base_from_map = simulation.TruthAt(time).map_from_base.inverse();
      for (const Structure& structure : simulation.structures()) {
        for (const Eigen::Vector2d& corner : structure.outline) {
          const Eigen::Vector3d in_base = base_from_map * corner.homogeneous().eval();
          ASSERT_GT(simulation.rig().body.exteriorDistance(in_base), 0.5) << name;
        }
      }
    }
  }
}

TEST(Simulation, LanesIsAWholeLap) {
  const Simulation simulation(*NamedScenario("lanes"), 1);
  const Pose lap = simulation.TruthAt(kStartTime).map_from_base.inverse() *
                   simulation.TruthAt(simulation.end_time()).map_from_base;
  EXPECT_THAT(lap.translation().x(), ::testing::DoubleNear(5, 5));
  EXPECT_NEAR(lap.translation().y(), 0, 0.01);
}

TEST(Scenario, AnUnknownNameListsTheKnownOnes) {
  EXPECT_THAT(std::string(NamedScenario("lane").status().message()), ::testing::HasSubstr("lanes"));
}

}  // namespace
}  // namespace pilotage::sim
