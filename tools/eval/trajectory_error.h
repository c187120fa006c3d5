// Absolute and relative error of paired poses.
#pragma once

#include <cstdint>
#include <span>

#include "tools/eval/pose_pairs.h"

namespace pilotage {

inline constexpr double kRelativeLengthM = 10;

// The estimate less the truth. The first two are level, and follow the true heading.
struct PoseError {
  double longitudinal_m = 0;  // ahead
  double lateral_m = 0;       // to the left
  double height_m = 0;
  double yaw_deg = 0;

  double horizontal_m() const;
};

PoseError ErrorOf(const PosePair& pair);

// Of the magnitudes of the values added. Without any, rmse() and mean() are NaN.
class ErrorStatistics {
 public:
  void Add(double value);

  std::int64_t count() const { return count_; }
  double rmse() const;
  double mean() const { return sum_ / static_cast<double>(count_); }
  double max() const { return max_; }

 private:
  std::int64_t count_ = 0;
  double sum_ = 0;
  double sum_of_squares_ = 0;
  double max_ = 0;
};

struct TrajectoryError {
  double distance_m = 0;  // along the truth
  ErrorStatistics position_m, horizontal_m, lateral_m, longitudinal_m, height_m, yaw_deg;
  // Of the motion between marks set every kRelativeLengthM along the estimate. As in evo, the start
  // is not a mark.
  ErrorStatistics relative_translation_m, relative_rotation_deg;
};

TrajectoryError MeasureError(std::span<const PosePair> pairs);

}  // namespace pilotage
