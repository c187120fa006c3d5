// Rigid transforms, and the exponential map of rotations.
#pragma once

#include <numbers>

#include <Eigen/Core>
#include <Eigen/Geometry>

namespace pilotage {

using Vector6d = Eigen::Matrix<double, 6, 1>;
using Matrix6d = Eigen::Matrix<double, 6, 6>;

// Named `a_from_b`: it takes coordinates in frame b to frame a.
using Pose = Eigen::Isometry3d;

constexpr double Radians(double degrees) { return degrees * std::numbers::pi / 180; }
constexpr double Degrees(double radians) { return radians * 180 / std::numbers::pi; }
template <typename T>
constexpr T Square(T value) {
  return value * value;
}

// The matrix of the cross product: Hat(a) * b == a.cross(b).
Eigen::Matrix3d Hat(const Eigen::Vector3d& v);

// Between rotation vectors (axis times angle) and rotation matrices.
Eigen::Matrix3d Exp(const Eigen::Vector3d& rotation_vector);
Eigen::Vector3d Log(const Eigen::Matrix3d& rotation);

// Exp(v + d) is Exp(v) * Exp(RightJacobian(v) * d) to first order in d.
Eigen::Matrix3d RightJacobian(const Eigen::Vector3d& rotation_vector);

Pose MakePose(const Eigen::Matrix3d& rotation, const Eigen::Vector3d& translation);
// A level pose with the given heading.
Pose LevelPose(const Eigen::Vector3d& translation, double yaw_rad);
// A motion in the plane as one in space, and back. Flattening keeps the image of `pivot`.
Pose Lifted(const Eigen::Isometry2d& motion);
Eigen::Isometry2d Flattened(const Pose& motion, const Eigen::Vector3d& pivot);
// The heading of the x axis, anticlockwise from x seen from above.
double Yaw(const Eigen::Matrix3d& rotation);
// The same angle in [-pi, pi].
double WrapAngle(double angle_rad);

}  // namespace pilotage
