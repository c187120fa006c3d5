// Geometry on the plan: the scene as seen from above.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/geometry/pose.h"

namespace pilotage::objects {

using PlanPose = Eigen::Isometry2d;

inline PlanPose MakePlanPose(const Eigen::Vector2d& position, double yaw_rad) {
  return Eigen::Translation2d(position) * Eigen::Rotation2Dd(yaw_rad);
}

inline double YawOf(const PlanPose& pose) { return std::atan2(pose(1, 0), pose(0, 0)); }

// A quarter turn to the left.
template <typename Derived>
typename Derived::PlainObject Leftward(const Eigen::MatrixBase<Derived>& vector) {
  return {-vector.y(), vector.x()};
}

// A box looks the same after a quarter turn, but for the names of its sides.
inline double WrapQuarter(double angle_rad) {
  return std::remainder(angle_rad, std::numbers::pi / 2);
}

// Which of `sectors` around the origin holds the place. They are equal to within 10 %.
inline int SectorOf(const Eigen::Vector2f& place, int sectors) {
  const Eigen::Vector2f size = place.cwiseAbs();
  const float ratio = size.minCoeff() / std::max(size.maxCoeff(), 1e-6F);
  float turns = ratio * (0.125F + 0.04345F * (1 - ratio));  // the arctangent
  if (size.y() > size.x()) turns = 0.25F - turns;
  if (place.x() < 0) turns = 0.5F - turns;
  if (place.y() < 0) turns = 1 - turns;
  return std::min(static_cast<int>(turns * static_cast<float>(sectors)), sectors - 1);
}

}  // namespace pilotage::objects
