// The pauses between attempts to reach the server.
#pragma once

#include <algorithm>
#include <chrono>
#include <random>

#include <absl/status/status.h>

namespace pilotage {

// Each pause is drawn from the upper half of a span that doubles, so that a fleet does not come
// back in step.
class Backoff {
 public:
  static constexpr int kFirstMs = 200;
  static constexpr int kLongestMs = 10'000;

  Backoff() = default;
  explicit Backoff(int longest_ms) : longest_ms_(longest_ms) {}

  std::chrono::milliseconds Next() {
    const int pause_ms = std::uniform_int_distribution(span_ms_ / 2, span_ms_)(random_);
    span_ms_ = std::min(2 * span_ms_, longest_ms_);
    return std::chrono::milliseconds(pause_ms);
  }
  void Reset() { span_ms_ = kFirstMs; }

 private:
  int longest_ms_ = kLongestMs;
  int span_ms_ = kFirstMs;
  std::minstd_rand random_{std::random_device()()};
};

// An attempt that reaches the server costs a whole submap, so those are spaced further apart.
class UploadBackoff {
 public:
  // `failure` is from Connection::Upload().
  std::chrono::milliseconds After(const absl::Status& failure) {
    const bool unreached = absl::IsUnavailable(failure) || absl::IsDeadlineExceeded(failure);
    (unreached ? declined_ : unreached_).Reset();
    return (unreached ? unreached_ : declined_).Next();
  }
  void Reset() {
    unreached_.Reset();
    declined_.Reset();
  }

 private:
  Backoff unreached_;
  Backoff declined_{90'000};
};

}  // namespace pilotage
