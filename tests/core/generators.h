// Random values for property tests. Call them inside a RapidCheck property.
#pragma once

#include <rapidcheck.h>

#include "core/geometry/pose.h"

namespace pilotage {

inline double AnyWithin(double limit) {
  return limit * *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(-100000, 100001)) / 100000;
}

inline Eigen::Vector3d AnyVector(double limit) {
  return {AnyWithin(limit), AnyWithin(limit), AnyWithin(limit)};
}

inline Pose AnyPose(double limit_m) {
  const Eigen::Vector3d turn = AnyVector(1.7);
  return MakePose(Exp(turn), AnyVector(limit_m));
}

}  // namespace pilotage
