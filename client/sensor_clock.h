// What the sensors' clock reads now, for a server that measures that clock's offset.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <mutex>
#include <optional>
#include <random>

#include "core/sensors/time.h"

namespace pilotage {

// The clock has a random id, never 0, and gets a new one with each step. For any thread.
class SensorClock {
 public:
  struct Reading {
    TimeNs now = 0;  // the last stamp, and the time that has passed since
    std::uint64_t id = 0;
  };

  // With a stamp that has just arrived.
  void Set(TimeNs stamp) {
    const std::lock_guard lock(mutex_);
    lead_ = stamp - Steady();
    if (id_ == 0 || std::abs(lead_ - first_lead_) > kStep) {
      // After a step back, stamps up to the highest so far may be from either side of it.
      since_ = id_ == 0 ? stamp : std::max(stamp, highest_ + 1);
      first_lead_ = lead_;
      std::random_device random;
      id_ = std::uniform_int_distribution<std::uint64_t>(1)(random);
    }
    highest_ = std::max(highest_, stamp);
  }

  // Nothing before the first stamp.
  std::optional<Reading> Read() const {
    const std::lock_guard lock(mutex_);
    return id_ == 0 ? std::nullopt : std::optional(Reading{lead_ + Steady(), id_});
  }

  // The present id if the clock has not stepped since it gave `stamp`, and otherwise 0.
  std::uint64_t IdSince(TimeNs stamp) const {
    const std::lock_guard lock(mutex_);
    return stamp >= since_ ? id_ : 0;
  }

 private:
  // Gaining or losing more than this on the computer's steady clock is a step.
  static constexpr TimeNs kStep = 5'000'000'000;

  static TimeNs Steady() {
    return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
  }

  mutable std::mutex mutex_;
  std::uint64_t id_ = 0;
  TimeNs lead_ = 0;
  TimeNs first_lead_ = 0;  // under this id
  TimeNs since_ = 0;
  TimeNs highest_ = 0;
};

}  // namespace pilotage
