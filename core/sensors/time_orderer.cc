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
      latest_(kFirstLidar + rig.lidars.size()) {
  if (!has_imu_ && !has_wheels_) options_.max_jump_s *= 10;
}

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
  Admit(std::move(measurement));
}

void TimeOrderer::Admit(Measurement measurement) {
  const TimeNs time = TimeOf(measurement);
  const auto follows = [&] { return newest_ && Seconds(time - *newest_) <= options_.max_jump_s; };
  if (!far_ahead_.empty()) {
    const double after_s = Seconds(time - TimeOf(far_ahead_.front()));
    if (follows() || after_s < -options_.max_jump_s) {
      DropFarAhead();
    } else if (!newest_ || after_s >= options_.max_jump_s ||
               far_ahead_.size() >= options_.max_waiting_sweeps) {
      for (Measurement& held : std::exchange(far_ahead_, {})) Enqueue(std::move(held));
    }
  }
  if (follows()) {
    Enqueue(std::move(measurement));
  } else {
    far_ahead_.push_back(std::move(measurement));
  }
}

void TimeOrderer::DropFarAhead() {
  dropped_.future += std::ssize(far_ahead_);
  far_ahead_.clear();
}

void TimeOrderer::CarryForward(Measurement& measurement) const {
  auto* sweep = std::get_if<Sweep>(&measurement);
  if (!options_.prompt || sweep == nullptr || !released_) return;
  const double late_s = Seconds(*released_ - sweep->time);
  if (late_s <= 0 || late_s > options_.max_delay_s) return;
  sweep->time = *released_;
  for (LidarPoint& point : sweep->points) point.age_s += static_cast<float>(late_s);
}

void TimeOrderer::Enqueue(Measurement measurement) {
  TimeNs time = TimeOf(measurement);
  const std::size_t sensor = *SensorOf(measurement);
  if (latest_[sensor] == time || waiting_.contains({time, sensor})) {
    ++dropped_.repeated;
    return;
  }
  const bool rises = latest_[sensor] < time;
  if (rises) {
    latest_[sensor] = time;
    CarryForward(measurement);
    time = TimeOf(measurement);
  }
  if (released_ && time < *released_) {
    ++dropped_.late;
    if (options_.prompt && rises) return;  // a backlog of one sensor
    late_since_ = std::min(time, late_since_.value_or(time));
    clock_went_back_ = clock_went_back_ || Seconds(time - *late_since_) > options_.max_delay_s;
    return;
  }
  late_since_.reset();
  clock_went_back_ = false;
  newest_ = std::max(time, newest_.value_or(time));
  if (!waiting_.emplace(std::pair(time, sensor), std::move(measurement)).second) {
    ++dropped_.late;  // two of its sweeps were carried to one instant
  } else if (sensor >= kFirstLidar) {
    ++waiting_sweeps_;
  }
}

bool TimeOrderer::Ready(TimeNs time) const {
  if (finished_ || Seconds(*newest_ - time) >= options_.max_delay_s) return true;
  if (waiting_.size() > options_.max_waiting) return true;
  if (waiting_sweeps_ > options_.max_waiting_sweeps) return true;
  for (std::size_t sensor = 0; sensor < latest_.size(); ++sensor) {
    const bool fitted = (sensor != kImu || has_imu_) && (sensor != kWheels || has_wheels_);
    const bool awaited = !options_.prompt || (sensor < kFirstLidar && latest_[sensor] &&
                                              Seconds(*newest_ - *latest_[sensor]) < kPromptWaitS);
    if (fitted && awaited && latest_[sensor] < time) return false;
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
  if (far_ahead_.size() == 1 && newest_) DropFarAhead();
  for (Measurement& held : std::exchange(far_ahead_, {})) Enqueue(std::move(held));
  finished_ = true;
}

}  // namespace pilotage
