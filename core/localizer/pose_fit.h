// Normal equations for the pose of a cloud: the form in which every LiDAR cue reaches the filter.
// The pose's error is that of state.h, so rotations are about the LiDAR.
#pragma once

#include <algorithm>

#include "core/geometry/pose.h"

namespace pilotage {

// The cost e' hessian e / 2 + gradient' e of a pose error e.
struct PoseInformation {
  Matrix6d hessian = Matrix6d::Zero();
  Vector6d gradient = Vector6d::Zero();

  PoseInformation& operator+=(const PoseInformation& other);
};

// The same, had all its rows shared an error of this size. Points are not independent, and
// without this a thousand of them would claim a tenth of a millimetre.
PoseInformation WithSharedError(const PoseInformation& information, double sigma_m,
                                double sigma_rad);

// What is believed of a pose's error.
struct PoseOffset {
  Vector6d offset;
  Matrix6d covariance;
};

// The belief after taking in the information.
PoseOffset Corrected(const PoseOffset& belief, const PoseInformation& information);
// The same from a belief that the error is within about `limit_m`, also at 10 m from the LiDAR.
PoseOffset Solve(const PoseInformation& information, double limit_m);
// The same cost, about a pose that lies `step` from the one that it was about.
PoseInformation Shifted(PoseInformation information, const Vector6d& step);

// The derivative of x and y by the pose's error, for a point at `lever` from the LiDAR.
Eigen::Matrix<double, 2, 6> PointJacobian(const Eigen::Vector3d& lever);
// For such a point that lies `residual` from where it should.
PoseInformation PointInformation(const Eigen::Vector3d& lever, const Eigen::Vector2d& residual,
                                 const Eigen::Matrix2d& information);

// The derivative of normal·point by the pose's error, for a point at `lever` from the LiDAR.
inline Eigen::Matrix<float, 6, 1> PlaneJacobian(const Eigen::Vector3f& lever,
                                                const Eigen::Vector3f& normal) {
  Eigen::Matrix<float, 6, 1> jacobian;
  jacobian << normal, lever.cross(normal);
  return jacobian;
}

// How far the pose may still be off, as standard deviations. It widens the robust kernels.
using Reach = Vector6d;

inline Reach MakeReach(double metres, double radians) {
  return (Reach() << metres, metres, metres, radians, radians, radians).finished();
}

// Tukey's weight: 1 at no residual, and exactly 0 from `cutoff` standard deviations on, so that
// any number of points on something that has moved pull with no force at all.
inline float RobustWeight(float squared_sigmas, float cutoff) {
  return Square(std::max(0.F, 1 - squared_sigmas / Square(cutoff)));
}

}  // namespace pilotage
