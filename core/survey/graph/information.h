// Information matrices of a shift and then a turn, which may be singular.
#pragma once

#include "core/geometry/pose.h"

namespace pilotage::survey::graph {

inline Vector6d Variances(double shift_m, double turn_rad) {
  Vector6d variances;
  variances << Eigen::Vector3d::Constant(Square(shift_m)),
      Eigen::Vector3d::Constant(Square(turn_rad));
  return variances;
}

// R, such that RᵀR is the symmetric part of `information` without its negative eigenvalues.
Matrix6d Root(const Matrix6d& information);
// The information left after independent noise of these variances is added.
Matrix6d Softened(const Matrix6d& information, const Vector6d& variances);
// The covariance, given also a prior of these variances.
Matrix6d CovarianceOf(const Matrix6d& information, const Vector6d& prior);

}  // namespace pilotage::survey::graph
