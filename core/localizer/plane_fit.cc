#include "core/localizer/plane_fit.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace pilotage {
namespace {

constexpr int kMinInliers = 12;
// A motion counts as constrained if this share of the points' squared displacement is along their
// normals. Normals that are 4 degrees noisy give that much on a perfect plane.
constexpr double kMinShare = 0.005;

// From the first rows of its lower triangle.
template <int kSize>
Eigen::Matrix<double, kSize, kSize> Symmetric(std::span<const float> triangle) {
  Eigen::Matrix<double, kSize, kSize> matrix;
  std::size_t next = 0;
  for (int i = 0; i < kSize; ++i) {
    for (int j = 0; j <= i; ++j, ++next)
      matrix(i, j) = matrix(j, i) = next < triangle.size() ? triangle[next] : 0;
  }
  return matrix;
}

}  // namespace

PlaneFit::PlaneFit(const PlaneRows& rows, const Reach& reach) {
  std::array<float, 6> variances;
  Eigen::Matrix<float, 6, 1>::Map(variances.data()) = reach.cwiseAbs2().cast<float>();
  sums_ = kernels::SumPlanes(rows.blocks(), variances);
}

PlaneFit& PlaneFit::operator+=(const PlaneFit& other) {
  for (std::size_t i = 0; i < sums_.squares.size(); ++i) sums_.squares[i] += other.sums_.squares[i];
  for (std::size_t i = 0; i < sums_.places.size(); ++i) sums_.places[i] += other.sums_.places[i];
  sums_.near_points += other.sums_.near_points;
  sums_.fitting_points += other.sums_.fitting_points;
  sums_.fitting_rows += other.sums_.fitting_rows;
  return *this;
}

PoseInformation PlaneFit::Information() const {
  if (inliers() < kMinInliers) return {};
  // The hessian that the same points would give if each were held in all three directions.
  const Eigen::Matrix4d places = Symmetric<4>(sums_.places);
  const Eigen::Matrix3d squares = places.topLeftCorner<3, 3>();
  const Eigen::Matrix3d hat = Hat(places.col(3).head<3>());
  Matrix6d pinned;
  pinned << places(3, 3) * Eigen::Matrix3d::Identity(), -hat, hat,
      squares.trace() * Eigen::Matrix3d::Identity() - squares;
  pinned.diagonal() *= 1 + 1e-4;  // well above the rounding of sums in single precision
  const Eigen::LLT<Matrix6d> factor(pinned);
  if (factor.info() != Eigen::Success) return {};

  const Eigen::Matrix<double, 7, 7> sums = Symmetric<7>(sums_.squares);
  const Matrix6d root = factor.matrixL();
  const Matrix6d inverse_root = root.inverse();
  const Eigen::SelfAdjointEigenSolver<Matrix6d> shares(inverse_root * sums.topLeftCorner<6, 6>() *
                                                       inverse_root.transpose());
  const Vector6d gradient = inverse_root * sums.col(6).head<6>();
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
