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
  // What the sensors' clock reads, less the computer's steady clock.
  std::optional<TimeNs> clock_lead;
  DropCounts dropped;
  std::uint64_t starts = 0;
};

// Carries the estimate on to `present` at its twist, and widens its bound by what the vehicle may
// have done meanwhile. The status also says whether the sensors and the estimator keep up.
LiveState Predict(const Progress& progress, Hearing hearing, TimeNs present);

}  // namespace pilotage
