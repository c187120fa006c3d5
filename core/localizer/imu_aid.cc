#include "core/localizer/imu_aid.h"

#include <algorithm>

namespace pilotage {
namespace {

constexpr double kForceSigma = 0.04;   // m/s², of one sample
constexpr double kGyroSigma = 1.5e-3;  // rad/s
// The share of the change between samples that is taken as vibration which the rate cannot follow.
constexpr double kAliasedShare = 0.05;
constexpr double kMemoryS = 1;
constexpr double kMaxPeriodS = 0.25;
constexpr int kFrozenRepeats = 3;
constexpr std::size_t kMaxSamples = 4096;
// So that a calm vehicle can still brake or swerve.
constexpr double kMinJerkDensity = 0.1;
constexpr double kMinAngularDensity = 2e-4;

Vector6d Stacked(const ImuSample& sample) {
  return (Vector6d() << sample.specific_force, sample.angular_velocity).finished();
}

}  // namespace

bool ImuAid::Correct(const ImuSample& sample, Filter& filter) {
  const bool repeats = !recent_.empty() && Stacked(sample) == Stacked(recent_.back());
  repeats_ = repeats ? std::min(repeats_ + 1, kFrozenRepeats) : 0;
  if (repeats_ == kFrozenRepeats) return false;
  if (!recent_.empty() && Seconds(sample.time - recent_.back().time) < kMaxPeriodS) {
    const double period_s = Seconds(sample.time - recent_.back().time);
    const Vector6d change = (Stacked(sample) - Stacked(recent_.back())).cwiseAbs2();
    period_s_ += 0.2 * (period_s - period_s_);
    change_ += std::min(1.0, 2 * period_s_ / kMemoryS) * (change - change_);
  }
  recent_.push_back(sample);
  while (Seconds(sample.time - recent_.front().time) > kMemoryS || recent_.size() > kMaxSamples) {
    recent_.pop_front();
  }
  base_from_imu_squared_ = filter.state().base_from_imu.linear().cwiseAbs2();

  Vector6d variances = kAliasedShare * change_;
  variances.head<3>().array() += Square(kForceSigma);
  variances.tail<3>().array() += Square(kGyroSigma);
  filter.Update(Linearize(ExpectedImu(filter.state()), Stacked(sample), variances.cwiseSqrt()));
  return true;
}

bool ImuAid::Running(TimeNs now) const {
  return !recent_.empty() && Seconds(now - recent_.back().time) < std::max(0.1, 2.5 * period_s_);
}

Dynamics ImuAid::DynamicsUntil(TimeNs now) const {
  if (!Running(now)) return {};
  const Eigen::Matrix3d to_density = 2 / std::max(period_s_, 1e-4) * base_from_imu_squared_;
  return {
      .jerk_density = (to_density * change_.head<3>()).array() + kMinJerkDensity,
      .angular_acceleration_density = (to_density * change_.tail<3>()).array() + kMinAngularDensity,
      .acceleration_decay = Eigen::Vector3d::Zero(),
      .angular_velocity_decay = Eigen::Vector3d::Zero()};
}

Eigen::Vector3d ImuAid::AngularVelocity(TimeNs time, const State& state) const {
  const auto after = std::lower_bound(recent_.begin(), recent_.end(), time,
                                      [](const ImuSample& a, TimeNs b) { return a.time < b; });
  Eigen::Vector3d reading = (after == recent_.end() ? recent_.back() : *after).angular_velocity;
  if (after != recent_.end() && after != recent_.begin()) {
    const ImuSample& before = *std::prev(after);
    const double share = Seconds(after->time - time) / Seconds(after->time - before.time);
    reading += share * (before.angular_velocity - reading);
  }
  return state.base_from_imu.linear() * (reading - state.gyro_bias);
}

}  // namespace pilotage
