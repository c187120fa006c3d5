#include "core/localizer/pose_fit.h"

#include <Eigen/LU>

namespace pilotage {
namespace {

Vector6d Variances(double sigma_m, double sigma_rad) {
  return MakeReach(sigma_m, sigma_rad).cwiseAbs2();
}

}  // namespace

PoseInformation& PoseInformation::operator+=(const PoseInformation& other) {
  hessian += other.hessian;
  gradient += other.gradient;
  return *this;
}

PoseInformation WithSharedError(const PoseInformation& information, double sigma_m,
                                double sigma_rad) {
  const Vector6d variances = Variances(sigma_m, sigma_rad);
  const Matrix6d shrink =
      (Matrix6d::Identity() + information.hessian * variances.asDiagonal()).inverse();
  const Matrix6d hessian = shrink * information.hessian;
  return {(hessian + hessian.transpose()) / 2, shrink * information.gradient};
}

PoseOffset Corrected(const PoseOffset& belief, const PoseInformation& information) {
  const Matrix6d covariance =
      (Matrix6d::Identity() + belief.covariance * information.hessian).inverse() *
      belief.covariance;
  return {belief.offset - covariance * Shifted(information, belief.offset).gradient, covariance};
}

PoseOffset Solve(const PoseInformation& information, double limit_m) {
  return Corrected({Vector6d::Zero(), Variances(limit_m, limit_m / 10).asDiagonal()}, information);
}

PoseInformation Shifted(PoseInformation information, const Vector6d& step) {
  information.gradient += information.hessian * step;
  return information;
}

Eigen::Matrix<double, 2, 6> PointJacobian(const Eigen::Vector3d& lever) {
  Eigen::Matrix<double, 2, 6> jacobian;
  jacobian << Eigen::Matrix<double, 2, 3>::Identity(), -Hat(lever).topRows<2>();
  return jacobian;
}

PoseInformation PointInformation(const Eigen::Vector3d& lever, const Eigen::Vector2d& residual,
                                 const Eigen::Matrix2d& information) {
  const Eigen::Matrix<double, 2, 6> jacobian = PointJacobian(lever);
  return {jacobian.transpose() * information * jacobian,
          jacobian.transpose() * information * residual};
}

}  // namespace pilotage
