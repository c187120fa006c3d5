// The mean, spread and principal axes of a set of points, and the circle through them.
#pragma once

#include <optional>
#include <span>

#include <Eigen/Core>

namespace pilotage {

// Sums of points. They are floats: measure the points from somewhere near them.
struct Moments {
  float count = 0;
  Eigen::Vector3f sum = Eigen::Vector3f::Zero();
  Eigen::Matrix3f squares = Eigen::Matrix3f::Zero();

  void Add(const Eigen::Vector3f& point) {
    count += 1;
    sum += point;
    squares.noalias() += point * point.transpose();
  }
  Eigen::Vector3f Mean() const { return sum / count; }
  Eigen::Matrix3f Covariance() const { return squares / count - Mean() * Mean().transpose(); }
};

struct PrincipalAxes {
  Eigen::Vector3f variances;  // rising, never negative
  Eigen::Matrix3f axes;       // one a column, in the same order
};

PrincipalAxes Decompose(const Eigen::Matrix3f& covariance);

// The smallest eigenvalue of a symmetric 2 by 2 matrix, and the largest.
Eigen::Vector2d Extremes(const Eigen::Matrix2d& matrix);

struct Circle {
  Eigen::Vector2f centre;
  float radius = 0;
  float rms = 0;           // of the points' distances from it
  float centre_sigma = 0;  // in the worst direction; large when the points cover a short arc
};

// Least squares on the distances. Empty for fewer than six points, or points on a line.
std::optional<Circle> FitCircle(std::span<const Eigen::Vector2f> points);

}  // namespace pilotage
