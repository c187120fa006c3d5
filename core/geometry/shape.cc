#include "core/geometry/shape.h"

#include <cmath>

#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace pilotage {

PrincipalAxes Decompose(const Eigen::Matrix3f& covariance) {
  // The closed form loses the smallest variance in single precision.
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
  solver.computeDirect(covariance.cast<double>());
  return {solver.eigenvalues().cwiseMax(0).cast<float>(), solver.eigenvectors().cast<float>()};
}

Eigen::Vector2d Extremes(const Eigen::Matrix2d& matrix) {
  const double spread = std::hypot((matrix(0, 0) - matrix(1, 1)) / 2, matrix(0, 1));
  return {matrix.trace() / 2 - spread, matrix.trace() / 2 + spread};
}

std::optional<Circle> FitCircle(std::span<const Eigen::Vector2f> points) {
  constexpr int kIterations = 8;
  if (points.size() < 6) return std::nullopt;
  const auto count = static_cast<double>(points.size());
  Eigen::Vector2d mean = Eigen::Vector2d::Zero();
  for (const Eigen::Vector2f& point : points) mean += point.cast<double>() / count;

  // The algebraic fit, |p|² = 2 c·p + k, is linear. It is biased on arcs, so it is only the start.
  Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
  Eigen::Vector3d right = Eigen::Vector3d::Zero();
  for (const Eigen::Vector2f& point : points) {
    const Eigen::Vector2d p = point.cast<double>() - mean;
    const Eigen::Vector3d row(2 * p.x(), 2 * p.y(), 1);
    normal += row * row.transpose();
    right += row * p.squaredNorm();
  }
  Eigen::Vector3d circle = normal.inverse() * right;
  circle.z() = std::sqrt(circle.z() + circle.head<2>().squaredNorm());

  double squares = 0;
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    normal.setZero();
    right.setZero();
    squares = 0;
    for (const Eigen::Vector2f& point : points) {
      const Eigen::Vector2d outward = point.cast<double>() - mean - circle.head<2>();
      const double miss = outward.norm() - circle.z();
      Eigen::Vector3d row;
      row << outward.normalized(), 1;
      normal += row * row.transpose();
      right += row * miss;
      squares += miss * miss;
    }
    circle += normal.inverse() * right;
  }
  const double variance = squares / (count - 3);
  const double centre_variance = variance * normal.inverse().topLeftCorner<2, 2>().trace();
  if (!circle.allFinite() || !(circle.z() > 0) || !(centre_variance >= 0)) return std::nullopt;
  return Circle{(mean + circle.head<2>()).cast<float>(), static_cast<float>(circle.z()),
                static_cast<float>(std::sqrt(variance)),
                static_cast<float>(std::sqrt(centre_variance))};
}

}  // namespace pilotage
