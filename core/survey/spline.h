// A uniform cubic B-spline on SO(3) and R³.
#pragma once

#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"

namespace pilotage::survey {

struct Spline {
  static constexpr TimeNs kPeriod = 100'000'000;

  struct Sample {
    Pose pose;
    Eigen::Vector3d velocity;  // along the world's axes
    Eigen::Vector3d acceleration;
    Eigen::Vector3d spin;  // along the body's
    // It rests on controls `segment` to `segment` + 3. Their errors, as Plus() takes them, reach
    // the pose and its first two derivatives by these weights. For rotations that holds to first
    // order in the turn from one control to the next.
    int segment;
    Eigen::Vector4d weights;
    Eigen::Vector4d rates;
    Eigen::Vector4d curvatures;
  };

  // Beyond the ends, the first or last segment goes on.
  Sample At(TimeNs time) const;
  // When this segment begins. That is also when control `segment` + 1 counts most.
  TimeNs TimeOf(int segment) const { return start + segment * kPeriod; }

  TimeNs start = 0;
  std::vector<Pose> controls;  // at least four
};

}  // namespace pilotage::survey
