#include "core/localizer/pose_fit.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace pilotage {
namespace {

constexpr int kMinInliers = 12;
// A motion counts as constrained if this share of the points' squared displacement is along their
// normals. Normals that are 4 degrees noisy give that much on a perfect plane.
constexpr double kMinShare = 0.005;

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

PlaneFit& PlaneFit::operator+=(const PlaneFit& other) {
  sums_ += other.sums_;
  places_ += other.places_;
  candidates_ += other.candidates_;
  inliers_ += other.inliers_;
  return *this;
}

PoseInformation PlaneFit::Information() const {
  if (inliers_ < kMinInliers) return {};
  // The hessian that the same points would give if each were held in all three directions.
  const Eigen::Matrix4d places = places_.cast<double>();
  const Eigen::Matrix3d squares = places.topLeftCorner<3, 3>();
  const Eigen::Matrix3d hat = Hat(places.col(3).head<3>());
  Matrix6d pinned;
  pinned << places(3, 3) * Eigen::Matrix3d::Identity(), -hat, hat,
      squares.trace() * Eigen::Matrix3d::Identity() - squares;
  pinned.diagonal() *= 1 + 1e-4;  // well above the rounding of sums in single precision
  const Eigen::LLT<Matrix6d> factor(pinned);
  if (factor.info() != Eigen::Success) return {};

  const Matrix6d root = factor.matrixL();
  const Matrix6d inverse_root = root.inverse();
  const Eigen::SelfAdjointEigenSolver<Matrix6d> shares(
      inverse_root * sums_.topRows<6>().cast<double>() * inverse_root.transpose());
  const Vector6d gradient = inverse_root * sums_.row(6).transpose().cast<double>();
  PoseInformation information;
  for (int i = 0; i < 6; ++i) {
    if (shares.eigenvalues()[i] < kMinShare) continue;
    const Vector6d direction = root * shares.eigenvectors().col(i);
    information.hessian += shares.eigenvalues()[i] * direction * direction.transpose();
    information.gradient += shares.eigenvectors().col(i).dot(gradient) * direction;
  }
  return information;
}

}  // namespace pilotage
