#include "core/geometry/pose.h"

#include <cmath>

namespace pilotage {

Eigen::Matrix3d Hat(const Eigen::Vector3d& v) {
  Eigen::Matrix3d hat;
  hat << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0;
  return hat;
}

Eigen::Matrix3d Exp(const Eigen::Vector3d& rotation_vector) {
  const double angle = rotation_vector.norm();
  if (angle < 1e-9) return Eigen::Matrix3d::Identity() + Hat(rotation_vector);
  return Eigen::AngleAxisd(angle, rotation_vector / angle).toRotationMatrix();
}

Eigen::Vector3d Log(const Eigen::Matrix3d& rotation) {
  const Eigen::AngleAxisd angle_axis(rotation);
  return angle_axis.angle() * angle_axis.axis();
}

Eigen::Matrix3d RightJacobian(const Eigen::Vector3d& rotation_vector) {
  const double angle = rotation_vector.norm();
  const Eigen::Matrix3d hat = Hat(rotation_vector);
  const bool small = angle < 1e-4;
  const double first = small ? 0.5 : (1 - std::cos(angle)) / Square(angle);
  const double second = small ? 1.0 / 6 : (angle - std::sin(angle)) / (angle * Square(angle));
  return Eigen::Matrix3d::Identity() - first * hat + second * hat * hat;
}

Pose MakePose(const Eigen::Matrix3d& rotation, const Eigen::Vector3d& translation) {
  Pose pose = Pose::Identity();
  pose.linear() = rotation;
  pose.translation() = translation;
  return pose;
}

Pose LevelPose(const Eigen::Vector3d& translation, double yaw_rad) {
  return MakePose(Exp({0, 0, yaw_rad}), translation);
}

Pose Lifted(const Eigen::Isometry2d& motion) {
  return LevelPose({motion.translation().x(), motion.translation().y(), 0},
                   std::atan2(motion(1, 0), motion(0, 0)));
}

Eigen::Isometry2d Flattened(const Pose& motion, const Eigen::Vector3d& pivot) {
  return Eigen::Translation2d((motion * pivot).head<2>()) *
         Eigen::Rotation2Dd(Yaw(motion.linear())) * Eigen::Translation2d(-pivot.head<2>());
}

double Yaw(const Eigen::Matrix3d& rotation) { return std::atan2(rotation(1, 0), rotation(0, 0)); }

double WrapAngle(double angle_rad) { return std::remainder(angle_rad, 2 * std::numbers::pi); }

}  // namespace pilotage
