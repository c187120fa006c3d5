#include "core/sensors/agreement.h"

#include <cmath>
#include <random>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

// How a sensor differs from what is stated.
struct Fault {
  Eigen::Vector3d turn_deg = Eigen::Vector3d::Zero();
  Eigen::Vector3d shift_m = Eigen::Vector3d::Zero();
  double lag_s = 0;
  double scale = 1;
  bool inertial = false;
  bool even = false;  // the drive is straight, at one speed
};

MotionTrack Drive(const char* name, const Fault& fault) {
  MotionTrack track{name, {}, fault.inertial};
  std::seed_seq seed = {int{name[0]}};
  std::mt19937 random(seed);
  std::normal_distribution<double> noise(0, 0.01);
  const Eigen::Matrix3d seen = Exp(fault.turn_deg * Radians(1)).transpose();
  const double lively = fault.even ? 0 : 1;
  for (int i = 0; i < 600; ++i) {
    const double t = 0.05 * i;
    const Eigen::Vector3d spin(0, 0, lively * 0.2 * std::exp(-Square((t - 18) / 3)));
    const Eigen::Vector3d velocity(4 + lively * 2 * std::sin(t / 3), 0, 0);
    const Eigen::Vector3d force =
        Eigen::Vector3d(lively * 2 * std::cos(t / 3) / 3, 0, 9.81) + spin.cross(velocity);
    const Eigen::Vector3d linear =
        fault.inertial ? force : Eigen::Vector3d(velocity + spin.cross(fault.shift_m));
    const Eigen::Vector3d error = Eigen::Vector3d::NullaryExpr([&] { return noise(random); });
    track.samples.push_back({Nanoseconds(1.7e9) + Nanoseconds(t + fault.lag_s),
                             seen * spin + error / 5, fault.scale * seen * linear + error});
  }
  return track;
}

std::vector<std::string> Findings(const Fault& fault) {
  return Disagreements(Drive("wheels", {.even = fault.even}), Drive("sensor", fault));
}

TEST(Agreement, SoundSensorsGetNoMessage) {
  EXPECT_THAT(Findings({.turn_deg = {0.5, -0.5, 1}, .scale = 1.03}), IsEmpty());
  EXPECT_THAT(Findings({.inertial = true}), IsEmpty());
  EXPECT_THAT(Findings({.lag_s = 1, .even = true}), IsEmpty());
  EXPECT_THAT(Disagreements({}, Drive("sensor", {})), IsEmpty());
}

TEST(Agreement, AClockOffsetIsMeasured) {
  EXPECT_THAT(Findings({.lag_s = 0.4}), ElementsAre(HasSubstr("0.40 s later")));
  EXPECT_THAT(Findings({.lag_s = -1.2, .inertial = true}),
              ElementsAre(HasSubstr("add 1.20 to its `time_offset_s`")));
}

TEST(Agreement, AWrongMountIsMeasured) {
  EXPECT_THAT(Findings({.turn_deg = {0, 0, 90}}),
              ElementsAre(HasSubstr("yaw is 90.0 degrees more")));
  EXPECT_THAT(Findings({.turn_deg = {0, 5, 0}, .even = true}),
              ElementsAre(HasSubstr("5.0 degrees up")));
  EXPECT_THAT(Findings({.shift_m = {2, -1, 0}}),
              ElementsAre(HasSubstr("2.0 m ahead and -1.0 m to the left")));
  EXPECT_THAT(Findings({.turn_deg = {180, 0, 0}, .inertial = true}),
              ElementsAre(HasSubstr("axis 180 degrees")));
  EXPECT_THAT(Findings({.turn_deg = {0, 0, -90}, .inertial = true}),
              ElementsAre(HasSubstr("yaw is -90 degrees more")));
}

TEST(Agreement, ALidarThatLosesItsWayGetsNoMessage) {
  MotionTrack lost = Drive("sensor", {.even = true});
  for (std::size_t i = 200; i < lost.samples.size(); ++i) lost.samples[i].linear *= 2;
  EXPECT_THAT(Disagreements(Drive("wheels", {.even = true}), lost), IsEmpty());
}

TEST(Agreement, AWrongUnitIsMeasured) {
  EXPECT_THAT(Findings({.scale = 3.6}), ElementsAre(HasSubstr("moves 3.6 times as fast")));
}

}  // namespace
}  // namespace pilotage
