#include "core/localizer/wheel_aid.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pilotage {
namespace {

constexpr double kSpeedSigma = 0.05;     // m/s, of one sample
constexpr double kVerticalSigma = 0.15;  // the suspension moves, and the wheels do not see it
constexpr double kYawRateSigma = 0.02;   // rad/s
constexpr double kTurnError = 0.1;       // share of the yaw rate, and metres of unknown pivot
constexpr double kStandingSigma = 0.005;
constexpr double kStandingYawRateSigma = 0.002;
constexpr double kStandingSpeed = 1e-3;
constexpr double kStandingAfterS = 0.3;
constexpr double kMaxStandingSpeed = 0.04;  // by the filter
constexpr double kMaxStandingAcceleration = 0.08;
constexpr double kAccelerationOverS = 0.15;
constexpr double kSilentAfterS = 0.5;
constexpr double kSuspectS = 1.5;

// Slip builds up too slowly for any one sample to stand out, so the test is on a running mean.
constexpr double kMeanOverS = 0.1;
constexpr double kSlipSigmas = 3;
constexpr double kGripAfterS = 0.3;
// A disagreement that lasts is a new scale, as under a load. Variance each second of slip.
constexpr double kScaleWalkInSlip = Square(3e-3);
// Below this speed along an axis, its reading is mostly noise and says nothing of its scale.
constexpr double kMinScaleSpeed = 0.25;

bool ReadsZero(const WheelSample& sample) {
  return std::max(sample.velocity.norm(), std::abs(sample.yaw_rate)) < kStandingSpeed;
}

}  // namespace

bool WheelAid::Slipping(const Eigen::Vector2d& innovation,
                        const Eigen::Vector2d& expected_variances, double dt) {
  const double gain = std::min(1.0, dt / kMeanOverS);
  mean_innovation_ += gain * (innovation - mean_innovation_);
  const Eigen::Array2d mean_variances =
      expected_variances.array() + Square(kSpeedSigma) * gain / (2 - gain);
  const Eigen::Array2d variances = expected_variances.array() + Square(kSpeedSigma);
  const bool contradicts =
      (mean_innovation_.array().square() > Square(kSlipSigmas) * mean_variances).any() ||
      (innovation.array().square() > Square(2 * kSlipSigmas) * variances).any();
  gripping_s_ = contradicts ? 0 : gripping_s_ + dt;
  return gripping_s_ < kGripAfterS;
}

bool WheelAid::Stands(const WheelSample& sample, const State& state, double dt) {
  mean_acceleration_ +=
      std::min(1.0, dt / kAccelerationOverS) * (state.acceleration.head<2>() - mean_acceleration_);
  const bool stands = ReadsZero(sample) &&
                      BaseVelocity(state).head<2>().norm() < kMaxStandingSpeed &&
                      mean_acceleration_.norm() < kMaxStandingAcceleration;
  standing_s_ = stands ? standing_s_ + dt : 0;
  return standing_s_ > kStandingAfterS;
}

bool WheelAid::Running(TimeNs now) const {
  return previous_ && Seconds(now - *previous_) < kSilentAfterS;
}

void WheelAid::Reconsider() {
  suspect_s_ = gripping_s_ < kGripAfterS || suspect_s_ > 0 ? 0 : kSuspectS;
  gripping_s_ = kGripAfterS;
  mean_innovation_.setZero();
}

bool WheelAid::Correct(const WheelSample& sample, Filter& filter) {
  const double dt = previous_ ? std::min(Seconds(sample.time - *previous_), kMeanOverS) : 0;
  previous_ = sample.time;
  const bool stands = Stands(sample, filter.state(), dt);
  suspect_s_ -= dt;
  if (suspect_s_ > 0) return false;

  Reading expected = ExpectedWheels(filter.state());
  Eigen::Vector3d scale_walk = Eigen::Vector3d::Zero();
  for (int axis = 0; axis < 3; ++axis) {
    const double speed = std::min(std::abs(expected.value[axis]), std::abs(sample.velocity[axis]));
    if (!learns_scale_ || speed < kMinScaleSpeed) {
      expected.jacobian(axis, kWheelScale + axis) = 0;
    } else {
      scale_walk[axis] = kScaleWalkInSlip * dt;
    }
  }
  const double turn_error = kTurnError * std::abs(sample.yaw_rate);
  const Eigen::Vector2d variances =
      filter.CovarianceOf(expected.jacobian.topRows(2)).diagonal().array() + Square(turn_error);
  const Eigen::Vector2d innovation = sample.velocity.head<2>() - expected.value.head<2>();
  if (Slipping(innovation, variances, dt)) {
    filter.AddVariance(kWheelScale, scale_walk);
    refused_m_ += innovation.norm() * dt;
    return false;
  }
  // A zero that the other sensors do not bear out is a dead encoder's, or a slow start's.
  const bool velocity_known = variances.maxCoeff() < Square(kSpeedSigma);
  if (ReadsZero(sample) && standing_s_ == 0 && velocity_known) return true;

  Eigen::Vector4d sigmas(kSpeedSigma + turn_error, kSpeedSigma + turn_error, kVerticalSigma,
                         kYawRateSigma + turn_error);
  if (stands) {
    sigmas << kStandingSigma, kStandingSigma, kSpeedSigma, kStandingYawRateSigma;
  }
  Eigen::Vector4d measured;
  measured << sample.velocity, sample.yaw_rate;
  filter.Update(Linearize(std::move(expected), measured, sigmas));
  return true;
}

}  // namespace pilotage
