// Lets measurements go at the pace of their stamps.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <thread>
#include <utility>

#include "core/sensors/time.h"

namespace pilotage {

class Pacer {
 public:
  // `rate` is in times real time.
  explicit Pacer(double rate) : rate_(rate) {}

  // Takes stamps in order of arrival. One that lies behind the newest came late, and goes at once.
  // So does one far from it, unless the next ones follow it: then the recording has jumped.
  void WaitFor(TimeNs stamp) {
    if (!std::exchange(begun_, true)) Jump(stamp, 0);
    const double step_s = Seconds(stamp - newest_);
    if (std::abs(step_s) <= kFarS) {
      strays_ = 0;
      newest_ = std::max(newest_, stamp);
    } else if (++strays_ == kStraysInAJump) {
      Jump(stamp, std::clamp(step_s, 0.0, kLongestPauseS));
    }
    std::this_thread::sleep_until(base_ + Span(Seconds(newest_ - base_stamp_)));
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr double kFarS = 2.5;
  static constexpr double kLongestPauseS = 5;
  static constexpr int kStraysInAJump = 3;

  std::chrono::nanoseconds Span(double seconds) const {
    return std::chrono::nanoseconds(Nanoseconds(seconds / rate_));
  }
  void Jump(TimeNs stamp, double pause_s) {
    base_ = Clock::now() + Span(pause_s);
    newest_ = base_stamp_ = stamp;
    strays_ = 0;
  }

  double rate_;
  Clock::time_point base_;
  TimeNs base_stamp_ = 0;
  bool begun_ = false;
  TimeNs newest_ = 0;
  int strays_ = 0;
};

}  // namespace pilotage
