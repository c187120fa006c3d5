// How well a drive was localized, and whether the localizer was honest about it.
#pragma once

#include <limits>
#include <span>

#include "core/localizer/estimate.h"
#include "tools/eval/trajectory_error.h"

namespace pilotage {

struct JudgedEstimate {
  Estimate estimate;
  Pose truth;

  PosePair pair() const { return {estimate.time, estimate.map_from_base, truth}; }
  // Whether the vehicle may act on it.
  bool offered() const {
    return estimate.status == TrackingStatus::kTracking ||
           estimate.status == TrackingStatus::kDegraded;
  }
};

struct DriveScore {
  double tracked_share = 0;  // of all estimates
  double first_fix_s = std::numeric_limits<double>::infinity();
  // Of the estimates that were offered.
  TrajectoryError error;
  ErrorStatistics protection_m;
  double misleading_share = 0;  // further off than their own bound
};

DriveScore ScoreDrive(std::span<const JudgedEstimate> drive);
// The error of the motion over each kRelativeLengthM, whatever the status.
ErrorStatistics MeasureMotionError(std::span<const JudgedEstimate> drive);

}  // namespace pilotage
