// What each sensor should read in a given state, with the Jacobian by the state's error.
#pragma once

#include "core/localizer/state.h"

namespace pilotage {

struct Reading {
  Eigen::VectorXd value;
  Eigen::MatrixXd jacobian;
};

// Specific force, then angular velocity.
Reading ExpectedImu(const State& state);
// Velocity, then yaw rate.
Reading ExpectedWheels(const State& state);

struct PoseReading {
  Pose pose;
  Eigen::Matrix<double, 6, Eigen::Dynamic> jacobian;
};

// map_from_base.
PoseReading BasePose(const State& state);

// A sweep was deskewed with the velocity then believed. If that is corrected, the cloud shifts by
// the correction times the mean age of its points. This is how a LiDAR alone finds the velocity.
struct Skew {
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();
  double velocity_age_s = 0;
  double angular_age_s = 0;  // 0 when a gyro gave the rotation
};

// map_from_lidar, as it places the deskewed sweep.
PoseReading LidarPose(const State& state, int lidar, const Skew& skew);
// local_from_lidar, from LidarPose() and the last keyframe's pose in the local map.
PoseReading LocalPose(const State& state, int lidar, const PoseReading& map_from_lidar,
                      const Pose& local_from_keyframe);

}  // namespace pilotage
