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

// Sums point-to-plane rows of one kind.
class PlaneFit {
 public:
  // `variance` is the residual's own, and `reach_variances` the squares of the Reach. `weight` is
  // the row's inverse variance in the fit, before the kernel.
  void Add(const Eigen::Vector3f& lever, const Eigen::Vector3f& normal, float residual,
           float variance, float weight, const Eigen::Matrix<float, 6, 1>& reach_variances) {
    constexpr float kCutoffSigmas = 3.5F;
    const Eigen::Matrix<float, 6, 1> jacobian = PlaneJacobian(lever, normal);
    const float doubt = jacobian.cwiseAbs2().dot(reach_variances);
    const float robust = RobustWeight(Square(residual) / (variance + doubt), kCutoffSigmas);
    ++candidates_;
    if (robust == 0) return;
    ++inliers_;
    // A point that the pose's doubt could carry far is more likely paired with the wrong surface.
    weight *= robust / (1 + weight * doubt);
    Eigen::Matrix<float, 8, 1> row;
    row << jacobian, residual, 0;
    sums_.noalias() += row * (weight * jacobian).transpose();
    const Eigen::Vector4f place = lever.homogeneous();
    places_.noalias() += place * (weight * place).transpose();
  }
  PlaneFit& operator+=(const PlaneFit& other);

  // Of the points that had a plane near them, those that lie on it.
  double Share() const { return inliers_ / std::max(1.0, 1.0 * candidates_); }
  int inliers() const { return inliers_; }
  // Without the directions that only the noise of the normals constrains: along a wall, or across
  // open ground.
  PoseInformation Information() const;

 private:
  Eigen::Matrix<float, 8, 6> sums_ = Eigen::Matrix<float, 8, 6>::Zero();  // hessian over gradient
  Eigen::Matrix4f places_ = Eigen::Matrix4f::Zero();  // weighted moments of the levers
  int candidates_ = 0;
  int inliers_ = 0;
};

// Level and upright surfaces are summed apart, so that neither hides what the other lacks.
struct SurfaceFit {
  PlaneFit level;
  PlaneFit upright;
};

}  // namespace pilotage
