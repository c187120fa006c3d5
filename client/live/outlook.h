// From the estimator's last word to what holds at the present instant.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "client/live/intake.h"
#include "client/live/live_state.h"

namespace pilotage {

// How far the estimator has got.
struct Progress {
  std::optional<Estimate> estimate;  // none from each start until its first measurement
  std::vector<Object> objects;
  std::vector<TimeNs> scan_times;
  std::uint64_t era = 0;  // as in Intake::Batch
  DropCounts dropped;
  std::uint64_t starts = 0;
};

// An estimate older than this gives `lost`, and is carried no further.
inline constexpr double kStaleS = 0.5;

// The base's motion in this time, at the estimate's twist.
Pose MotionIn(const Estimate& estimate, double seconds);

// Carries the estimate on to `present` at its twist, and widens its bound by what the vehicle may
// have done meanwhile. The status also says whether the sensors and the estimator keep up.
LiveState Predict(const Progress& progress, Hearing hearing, TimeNs present);

}  // namespace pilotage
