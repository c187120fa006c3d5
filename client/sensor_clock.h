// What the sensors' clock reads now, for a server that measures that clock's offset.
#pragma once

#include <chrono>
#include <mutex>
#include <optional>

#include "core/sensors/time.h"

namespace pilotage {

// For any thread.
class SensorClock {
 public:
  // With a stamp that has just arrived.
  void Set(TimeNs stamp) {
    const std::lock_guard lock(mutex_);
    lead_ = stamp - Steady();
  }

  // The last stamp, and the time that has passed since. Nothing before the first.
  std::optional<TimeNs> Now() const {
    const std::lock_guard lock(mutex_);
    return lead_ ? std::optional(*lead_ + Steady()) : std::nullopt;
  }

 private:
  static TimeNs Steady() {
    return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
  }

  mutable std::mutex mutex_;
  std::optional<TimeNs> lead_;
};

}  // namespace pilotage
