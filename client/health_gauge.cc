#include "client/health_gauge.h"

#include <cmath>

namespace pilotage {
namespace {

constexpr double kMatchWindowS = 1;
constexpr std::size_t kMaxMatches = 1024;
// A live estimate is predicted ahead of the last sweep.
constexpr double kMatchLifeS = 2;
// By then the LiDAR may have left the rig.
constexpr double kTurnLifeS = 60;

bool IsLocalized(const Estimate& estimate) {
  return estimate.status == TrackingStatus::kTracking ||
         estimate.status == TrackingStatus::kDegraded;
}

bool IsSize(double number) { return std::isfinite(number) && number >= 0; }

// Either way round, as the sensors' clock can step back.
bool Within(double span_s, TimeNs a, TimeNs b) { return std::abs(Seconds(a - b)) <= span_s; }

}  // namespace

void HealthGauge::Note(const PlacedSweep& sweep) {
  const TimeNs time = sweep.estimate.time;
  const std::lock_guard lock(mutex_);
  const double match = sweep.match_quality.value_or(-1);
  if (!IsLocalized(sweep.estimate)) {
    matches_.clear();
  } else if (match >= 0 && match <= 1) {
    matches_.push_back({time, match});
  }
  while (!matches_.empty() &&
         (matches_.size() > kMaxMatches || !Within(kMatchWindowS, matches_.front().time, time))) {
    matches_.pop_front();
  }

  if (sweep.lidar >= 0 && sweep.lidar < kMaxLidars && IsSize(sweep.lidar_turn_rad)) {
    if (sweep.lidar >= std::ssize(turns_)) turns_.resize(sweep.lidar + 1);
    turns_[sweep.lidar] = {time, sweep.lidar_turn_rad};
  }
  while (!turns_.empty() && !Within(kTurnLifeS, turns_.back().time, time)) turns_.pop_back();
  wheel_scale_ = IsSize(sweep.wheel_scale.value_or(-1)) ? sweep.wheel_scale : std::nullopt;
}

void HealthGauge::Note(const Estimate& estimate) {
  now_ = estimate.time;
  localized_ = IsLocalized(estimate);
}

VehicleHealth HealthGauge::Read() const {
  VehicleHealth health;
  health.silent_sensors = silent_sensors_;
  const std::lock_guard lock(mutex_);
  if (localized_ && !matches_.empty() && Within(kMatchLifeS, matches_.back().time, now_)) {
    double sum = 0;
    for (const Reading& match : matches_) sum += match.value;
    health.match_quality = sum / static_cast<double>(matches_.size());
  }
  for (const Reading& turn : turns_) health.lidar_turns_rad.push_back(turn.value);
  health.wheel_scale = wheel_scale_;
  return health;
}

}  // namespace pilotage
