#include "core/sensors/time_orderer.h"

#include <algorithm>
#include <cmath>

namespace pilotage {
namespace {

constexpr std::size_t kImu = 0;
constexpr std::size_t kWheels = 1;
constexpr std::size_t kFirstLidar = 2;

// Far beyond what a vehicle does, yet small enough not to overflow the filter.
constexpr double kMaxForce = 200;  // m/s²
constexpr double kMaxSpin = 40;    // rad/s
constexpr double kMaxSpeed = 150;  // m/s

}  // namespace

TimeOrderer::TimeOrderer(const Rig& rig, const OrderOptions& options)
    : options_(options),
      has_imu_(rig.base_from_imu.has_value()),
      has_wheels_(rig.has_wheels),
      latest_(kFirstLidar + rig.lidars.size()) {}

std::optional<std::size_t> TimeOrderer::SensorOf(const Measurement& measurement) const {
  if (TimeOf(measurement) < 0) return std::nullopt;
  if (const auto* imu = std::get_if<ImuSample>(&measurement)) {
    const bool sane =
        imu->specific_force.norm() < kMaxForce && imu->angular_velocity.norm() < kMaxSpin;
    return has_imu_ && sane ? std::optional(kImu) : std::nullopt;
  }
  if (const auto* wheels = std::get_if<WheelSample>(&measurement)) {
    const bool sane = wheels->velocity.norm() < kMaxSpeed && std::abs(wheels->yaw_rate) < kMaxSpin;
    return has_wheels_ && sane ? std::optional(kWheels) : std::nullopt;
  }
  const int lidar = std::get<Sweep>(measurement).lidar;
  if (lidar < 0 || kFirstLidar + lidar >= latest_.size()) return std::nullopt;
  return kFirstLidar + lidar;
}

void TimeOrderer::Push(Measurement measurement) {
  if (!SensorOf(measurement)) {
    ++dropped_.invalid;
    return;
  }
  const auto is_jump = [&] {
    return newest_ && Seconds(TimeOf(measurement) - *newest_) > options_.max_jump_s;
  };
  if (far_ahead_) {
    const double behind_s = Seconds(TimeOf(*far_ahead_) - TimeOf(measurement));
    if (is_jump() && behind_s < options_.max_jump_s) {
      Enqueue(std::move(*far_ahead_));
    } else {
      ++dropped_.future;
    }
    far_ahead_.reset();
  }
  if (is_jump()) {
    far_ahead_ = std::move(measurement);
  } else {
    Enqueue(std::move(measurement));
  }
}

void TimeOrderer::Enqueue(Measurement measurement) {
  const TimeNs time = TimeOf(measurement);
  const std::size_t sensor = *SensorOf(measurement);
  if (latest_[sensor] == time || waiting_.contains({time, sensor})) {
    ++dropped_.repeated;
    return;
  }
  latest_[sensor] = std::max(time, latest_[sensor].value_or(time));
  if (released_ && time < *released_) {
    ++dropped_.late;
    return;
  }
  newest_ = std::max(time, newest_.value_or(time));
  if (sensor >= kFirstLidar) ++waiting_sweeps_;
  waiting_.emplace(std::pair(time, sensor), std::move(measurement));
}

bool TimeOrderer::Ready(TimeNs time) const {
  if (finished_ || Seconds(*newest_ - time) >= options_.max_delay_s) return true;
  if (waiting_.size() > options_.max_waiting) return true;
  if (waiting_sweeps_ > options_.max_waiting_sweeps) return true;
  for (std::size_t sensor = 0; sensor < latest_.size(); ++sensor) {
    const bool fitted = (sensor != kImu || has_imu_) && (sensor != kWheels || has_wheels_);
    if (fitted && latest_[sensor] < time) return false;
  }
  return true;
}

std::optional<Measurement> TimeOrderer::Pop() {
  if (waiting_.empty() || !Ready(waiting_.begin()->first.first)) return std::nullopt;
  auto oldest = waiting_.extract(waiting_.begin());
  released_ = oldest.key().first;
  if (oldest.key().second >= kFirstLidar) --waiting_sweeps_;
  return std::move(oldest.mapped());
}

void TimeOrderer::Finish() {
  if (far_ahead_) ++dropped_.future;
  far_ahead_.reset();
  finished_ = true;
}

}  // namespace pilotage
