#include "tools/eval/trajectory_error.h"

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace pilotage {
namespace {

void AddAbsolute(const PosePair& pair, TrajectoryError& all) {
  const PoseError error = ErrorOf(pair);
  all.position_m.Add(std::hypot(error.horizontal_m(), error.height_m));
  all.horizontal_m.Add(error.horizontal_m());
  all.lateral_m.Add(error.lateral_m);
  all.longitudinal_m.Add(error.longitudinal_m);
  all.height_m.Add(error.height_m);
  all.yaw_deg.Add(error.yaw_deg);
}

void AddRelative(const PosePair& from, const PosePair& to, TrajectoryError& all) {
  const Pose error =
      (from.truth.inverse() * to.truth).inverse() * (from.estimate.inverse() * to.estimate);
  all.relative_translation_m.Add(error.translation().norm());
  all.relative_rotation_deg.Add(Degrees(Log(error.linear()).norm()));
}

}  // namespace

double PoseError::horizontal_m() const { return std::hypot(longitudinal_m, lateral_m); }

PoseError ErrorOf(const PosePair& pair) {
  const double heading = Yaw(pair.truth.linear());
  const Eigen::Vector3d offset =
      Exp({0, 0, -heading}) * (pair.estimate.translation() - pair.truth.translation());
  return {offset.x(), offset.y(), offset.z(),
          Degrees(WrapAngle(Yaw(pair.estimate.linear()) - heading))};
}

void ErrorStatistics::Add(double value) {
  ++count_;
  sum_ += std::abs(value);
  sum_of_squares_ += Square(value);
  max_ = std::max(max_, std::abs(value));
}

double ErrorStatistics::rmse() const {
  return std::sqrt(sum_of_squares_ / static_cast<double>(count_));
}

TrajectoryError MeasureError(std::span<const PosePair> pairs) {
  TrajectoryError all;
  for (const PosePair& pair : pairs) AddAbsolute(pair, all);
  const PosePair* mark = nullptr;
  double since_mark_m = 0;
  for (std::size_t i = 1; i < pairs.size(); ++i) {
    const PosePair& pair = pairs[i];
    all.distance_m += (pair.truth.translation() - pairs[i - 1].truth.translation()).norm();
    since_mark_m += (pair.estimate.translation() - pairs[i - 1].estimate.translation()).norm();
    if (since_mark_m < kRelativeLengthM) continue;
    if (mark != nullptr) AddRelative(*mark, pair, all);
    mark = &pair;
    since_mark_m = 0;
  }
  return all;
}

}  // namespace pilotage
