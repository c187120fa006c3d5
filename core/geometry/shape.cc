#include "core/geometry/shape.h"

#include <cmath>

#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace pilotage {
namespace {

// The normal equations of rows (x, y, 1). In scalars, which stay in registers.
struct CircleEquations {
  double xx = 0, xy = 0, yy = 0, x1 = 0, y1 = 0, count = 0;
  double x_value = 0, y_value = 0, values = 0, squares = 0;

  void Add(double x, double y, double value) {
    xx += x * x;
    xy += x * y;
    yy += y * y;
    x1 += x;
    y1 += y;
    count += 1;
    x_value += x * value;
    y_value += y * value;
    values += value;
    squares += value * value;
  }
  Eigen::Matrix3d Inverse() const {
    return Eigen::Matrix3d{{xx, xy, x1}, {xy, yy, y1}, {x1, y1, count}}.inverse();
  }
  Eigen::Vector3d Solve() const { return Inverse() * Eigen::Vector3d(x_value, y_value, values); }
};

}  // namespace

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
  constexpr double kSettled = 1e-7;
  if (points.size() < 6) return std::nullopt;
  const auto count = static_cast<double>(points.size());
  Eigen::Vector2d mean = Eigen::Vector2d::Zero();
  for (const Eigen::Vector2f& point : points) mean += point.cast<double>() / count;

  // The algebraic fit, |p|² = 2 c·p + k, is linear. It is biased on arcs, so it is only the start.
  CircleEquations equations;
  for (const Eigen::Vector2f& point : points) {
    const Eigen::Vector2d p = point.cast<double>() - mean;
    equations.Add(2 * p.x(), 2 * p.y(), p.squaredNorm());
  }
  Eigen::Vector3d circle = equations.Solve();
  circle.z() = std::sqrt(circle.z() + circle.head<2>().squaredNorm());

  for (int iteration = 0; iteration < kIterations; ++iteration) {
    equations = {};
    for (const Eigen::Vector2f& point : points) {
      const Eigen::Vector2d outward = point.cast<double>() - mean - circle.head<2>();
      const double distance = outward.norm();
      const Eigen::Vector2d direction = outward / (distance > 0 ? distance : 1);
      equations.Add(direction.x(), direction.y(), distance - circle.z());
    }
    const Eigen::Vector3d step = equations.Solve();
    circle += step;
    if (step.norm() < kSettled * circle.z()) break;
  }
  const double variance = equations.squares / (count - 3);
  const double centre_variance = variance * equations.Inverse().topLeftCorner<2, 2>().trace();
  if (!circle.allFinite() || !(circle.z() > 0) || !(centre_variance >= 0)) return std::nullopt;
  return Circle{(mean + circle.head<2>()).cast<float>(), static_cast<float>(circle.z()),
                static_cast<float>(std::sqrt(variance)),
                static_cast<float>(std::sqrt(centre_variance))};
}

}  // namespace pilotage
