// The filter's state, and the layout of its error vector.
#pragma once

#include <vector>

#include "core/geometry/pose.h"

namespace pilotage {

inline constexpr double kStandardGravity = 9.80665;

struct LidarState {
  Pose base_from_lidar = Pose::Identity();
  // A copy of the LiDAR's pose at its last keyframe. The local map hangs from it, so a match
  // against that map tells only the motion since, and a correction of the pose carries it along.
  Pose map_from_keyframe = Pose::Identity();
};

// The motion is that of the IMU's position, in the base's axes. So the accelerometer needs no
// angular acceleration, and the lever arm appears in the wheels' and the LiDARs' models.
struct State {
  Eigen::Vector3d position = Eigen::Vector3d::Zero();          // in the map
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();      // map from base
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();          // map axes
  Eigen::Vector3d acceleration = Eigen::Vector3d::Zero();      // base axes, without gravity
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();  // base axes
  Eigen::Vector3d force_bias = Eigen::Vector3d::Zero();        // IMU axes
  Eigen::Vector3d gyro_bias = Eigen::Vector3d::Zero();         // IMU axes
  Eigen::Vector3d gravity = {0, 0, -kStandardGravity};         // map axes
  Eigen::Vector3d wheel_scale = Eigen::Vector3d::Ones();       // reading over true speed
  Pose base_from_imu = Pose::Identity();
  std::vector<LidarState> lidars;
};

// Where each part begins in an error vector. A pose's error is three of translation, then three
// of rotation, both along the axes of the frame that it maps to: R becomes Exp(error) * R.
inline constexpr int kPosition = 0;
inline constexpr int kRotation = 3;
inline constexpr int kVelocity = 6;
inline constexpr int kAcceleration = 9;
inline constexpr int kAngularVelocity = 12;
inline constexpr int kMotionSize = 15;  // the parts that time changes
inline constexpr int kForceBias = 15;
inline constexpr int kGyroBias = 18;
inline constexpr int kGravity = 21;
inline constexpr int kWheelScale = 24;
inline constexpr int kImuMount = 27;
constexpr int LidarMountIndex(int lidar) { return 33 + 12 * lidar; }
constexpr int KeyframeIndex(int lidar) { return LidarMountIndex(lidar) + 6; }
inline int ErrorSize(const State& state) {
  return LidarMountIndex(static_cast<int>(state.lidars.size()));
}

Pose Plus(const Pose& pose, const Vector6d& error);
Vector6d Minus(const Pose& to, const Pose& from);
State Plus(State state, const Eigen::VectorXd& error);
Eigen::VectorXd Minus(const State& to, const State& from);

// The same state, had the vehicle and its keyframes been carried by `new_from_old`.
State Moved(State state, const Pose& new_from_old);
// How each part's error follows a small motion of that kind about the IMU.
Eigen::MatrixXd RigidMotionJacobian(const State& state);

Pose MapFromBase(const State& state);
// Of the base's origin, in its axes.
Eigen::Vector3d BaseVelocity(const State& state);

}  // namespace pilotage
