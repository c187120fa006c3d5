// The estimator: an iterated error-state Kalman filter over LiDARs, IMU and wheels.
#pragma once

#include <cstdint>

namespace pilotage {

struct LocalizerOptions {
  int threads = 1;  // results do not depend on it
};

struct LocalizerCounts {
  std::int64_t sweeps = 0;
  std::int64_t empty_sweeps = 0;  // with too few usable points to match
  std::int64_t wheel_samples = 0;
  std::int64_t slipping_wheel_samples = 0;  // left out because they contradict the motion
};

class Localizer {
 public:
  const LocalizerCounts& counts() const { return counts_; }

 private:
  LocalizerCounts counts_;
};

}  // namespace pilotage
