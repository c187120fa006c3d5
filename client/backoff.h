// The pauses between attempts to reach the server.
#pragma once

#include <algorithm>
#include <chrono>
#include <random>

namespace pilotage {

// Each pause is drawn from the upper half of a span that doubles, so that a fleet does not come
// back in step.
class Backoff {
 public:
  static constexpr int kFirstMs = 200;
  static constexpr int kLongestMs = 10'000;

  std::chrono::milliseconds Next() {
    const int pause_ms = std::uniform_int_distribution(span_ms_ / 2, span_ms_)(random_);
    span_ms_ = std::min(2 * span_ms_, kLongestMs);
    return std::chrono::milliseconds(pause_ms);
  }
  void Reset() { span_ms_ = kFirstMs; }

 private:
  int span_ms_ = kFirstMs;
  std::minstd_rand random_{std::random_device()()};
};

}  // namespace pilotage
