// Brings an estimated trajectory and the true one to the same instants and the same frame.
#pragma once

#include <vector>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {

// Rows further apart than this have a hole between them, in which nothing is known.
inline constexpr TimeNs kLongestInterpolation = 150'000'000;

// Both with x forward, in a frame with z up.
struct PosePair {
  TimeNs time = 0;
  Pose estimate;
  Pose truth;
};

// At least one pair, in rising time. The truth is interpolated to the estimate's stamps, but the
// estimate to that of a true row with a hole on both sides. KITTI rows are paired by number.
absl::StatusOr<std::vector<PosePair>> PairPoses(const Trajectory& estimate,
                                                const Trajectory& truth);

// Turns and shifts the estimates, without scaling, to the least squared position error.
absl::Status AlignEstimates(std::vector<PosePair>& pairs);

}  // namespace pilotage
