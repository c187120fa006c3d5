#include "core/sensors/wheel_model.h"

#include <cmath>

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

using ::testing::HasSubstr;
using Twist = Eigen::Vector3d;

constexpr TimeNs kSecond = 1'000'000'000;
constexpr double kWheelbase = 8;

WheelModelConfig Carrier(WheelLayout layout) {
  WheelModelConfig config;
  config.layout = layout;
  config.wheelbase_m = kWheelbase;
  config.track_m = 2;
  config.front_track_m = 2.4;
  return config;
}

double Within(double limit) {
  return *rc::gen::resize(100, rc::gen::inRange(-1000, 1001)) * limit / 1000;
}

// The speed and angle of a wheel that does not slip, at a place on a rigid body.
std::pair<double, double> Rolling(const Twist& twist, double x, double y) {
  const Eigen::Vector3d velocity = Eigen::Vector3d(twist.x(), twist.y(), 0) +
                                   Eigen::Vector3d(0, 0, twist.z()).cross(Eigen::Vector3d(x, y, 0));
  const double angle = std::remainder(std::atan2(velocity.y(), velocity.x()), Radians(180));
  return {velocity.x() * std::cos(angle) + velocity.y() * std::sin(angle), angle};
}

// Of the wheels whose bit is set in `wheels`.
WheelReading Exact(const Twist& twist, int wheels, bool with_angles) {
  constexpr double kPlaces[4][2] = {{kWheelbase, 1.2}, {kWheelbase, -1.2}, {0, 1}, {0, -1}};
  WheelReading reading;
  for (int wheel = 0; wheel < kWheelCount; ++wheel) {
    if ((wheels >> wheel & 1) == 0) continue;
    const auto [speed, angle] = Rolling(twist, kPlaces[wheel][0], kPlaces[wheel][1]);
    reading.speed_mps[wheel] = speed;
    if (with_angles) reading.angle_rad[wheel] = angle;
  }
  return reading;
}

double Error(const WheelSample& sample, const Twist& truth) {
  return (Twist(sample.velocity.x(), sample.velocity.y(), sample.yaw_rate) - truth).norm();
}

double Error(const WheelModelConfig& config, const WheelReading& reading, const Twist& truth) {
  return Error(WheelModel::Create(config).value().Update(reading).value().value(), truth);
}

std::string Refusal(const WheelModelConfig& config, const WheelReading& reading) {
  absl::StatusOr<WheelModel> model = WheelModel::Create(config);
  return (model.ok() ? model->Update(reading).status() : model.status()).ToString();
}

TEST(WheelModel, AckermannIsExactFromAnyWheelsAndAnyKindOfSteering) {
  EXPECT_TRUE(rc::check([] {
    const double curvature = Within(0.2);
    const Twist truth = Twist(1, 0, curvature) * Within(10);
    WheelModelConfig config = Carrier(WheelLayout::kAckermann);
    WheelReading reading = Exact(truth, *rc::gen::resize(100, rc::gen::inRange(1, 16)), false);

    config.curvature_table = {{-8, -0.2}, {0, 0}, {4, 0.2}};
    reading.steering_wheel_rad = curvature * (curvature < 0 ? 40 : 20);
    RC_ASSERT(Error(config, reading, truth) < 1e-9);

    config.curvature_table.clear();
    config.steering_ratio = 17;
    reading.steering_wheel_rad = 17 * std::atan(curvature * kWheelbase);
    RC_ASSERT(Error(config, reading, truth) < 1e-9);

    reading.steering_wheel_rad.reset();
    reading.angle_rad[kFrontRight] = Rolling({1, 0, curvature}, kWheelbase, -1.2).second;
    RC_ASSERT(Error(config, reading, truth) < 1e-9);

    // Without steering, the rear wheels tell the turn.
    config.steering_ratio.reset();
    RC_ASSERT(Error(config, Exact(truth, 0b1111, false), truth) < 1e-9);
  }));
}

TEST(WheelModel, DifferentialIsExactEvenOnTheSpot) {
  EXPECT_TRUE(rc::check([](bool on_the_spot) {
    const Twist truth(on_the_spot ? 0 : Within(5), 0, Within(2));
    RC_ASSERT(Error(Carrier(WheelLayout::kDifferential), Exact(truth, 0b1100, false), truth) <
              1e-9);
  }));
}

TEST(WheelModel, FourWheelSteeringIsExactFromAnyTwoWheelsOrTheAxlesAngles) {
  EXPECT_TRUE(rc::check([] {
    const WheelModelConfig config = Carrier(WheelLayout::kFourWheelSteering);
    const Twist truth(Within(5) + 0.001, Within(5), Within(0.5));
    const int wheels = *rc::gen::element(3, 5, 6, 9, 10, 12, 7, 15);
    RC_ASSERT(Error(config, Exact(truth, wheels, true), truth) < 1e-9);

    const Twist driving(*rc::gen::element(-3, 3), Within(2), Within(0.5));
    WheelReading reading = Exact(driving, *rc::gen::resize(100, rc::gen::inRange(1, 16)), false);
    reading.front_angle_rad = Rolling(driving, kWheelbase, 0).second;
    reading.rear_angle_rad = Rolling(driving, 0, 0).second;
    RC_ASSERT(Error(config, reading, driving) < 1e-6);
  }));
}

TEST(WheelModel, CrabsStraightSideways) {
  WheelReading reading;
  reading.speed_mps.fill(2);
  reading.front_angle_rad = reading.rear_angle_rad = Radians(90);
  EXPECT_LT(Error(Carrier(WheelLayout::kFourWheelSteering), reading, {0, 2, 0}), 1e-9);
}

TEST(WheelModel, CountersWrapForwardsAndBackwardsSignedOrNot) {
  EXPECT_TRUE(rc::check([](bool is_signed) {
    WheelModelConfig config = Carrier(WheelLayout::kDifferential);
    config.metres_per_tick = 0.01;
    config.tick_wrap = 256;
    WheelModel model = WheelModel::Create(config).value();
    std::int64_t count = 0;
    for (int i = 0; i < 20; ++i) {
      const std::int64_t step = std::llround(Within(127));
      count += step;
      WheelReading reading;
      reading.time = i * kSecond;
      reading.ticks[kRearLeft] = reading.ticks[kRearRight] = (count & 255) - (is_signed ? 128 : 0);
      const std::optional<WheelSample> sample = model.Update(reading).value();
      RC_ASSERT(sample.has_value() == (i > 0));
      RC_ASSERT(!model.Update(reading).value().has_value());
      if (i == 0) continue;
      RC_ASSERT(sample->time == reading.time - kSecond / 2);
      RC_ASSERT(Error(*sample, {static_cast<double>(step) * 0.01, 0, 0}) < 1e-9);
    }
  }));
}

TEST(WheelModel, SaysWhatItLacks) {
  const Twist turn(2, 0, 0.1);
  EXPECT_THAT(Refusal(Carrier(WheelLayout::kDifferential), Exact(turn, 0b0101, false)),
              HasSubstr("a left and a right wheel"));
  EXPECT_THAT(Refusal(Carrier(WheelLayout::kFourWheelSteering), Exact(turn, 0b0001, true)),
              HasSubstr("two wheels"));
  WheelModelConfig config = Carrier(WheelLayout::kAckermann);
  WheelReading reading = Exact(turn, 0b0011, false);
  EXPECT_THAT(Refusal(config, reading), HasSubstr("a steering angle, or both rear wheels"));
  reading.steering_wheel_rad = 90;
  EXPECT_THAT(Refusal(config, reading), HasSubstr("needs a steering_ratio"));
  config.steering_ratio = 17;
  EXPECT_THAT(Refusal(config, reading), HasSubstr("check the angle's unit"));
  EXPECT_THAT(Refusal(config, Exact(turn, 0b1111, false)), HasSubstr("the angle steering_wheel"));
  reading.ticks[kRearLeft] = 5;
  EXPECT_THAT(Refusal(config, reading), HasSubstr("ticks need metres_per_tick"));
  config.track_m = 1600;
  EXPECT_THAT(Refusal(config, reading), HasSubstr("track in metres"));
}

}  // namespace
}  // namespace pilotage
