// How the state moves between measurements: acceleration and angular velocity are held.
#pragma once

#include "core/localizer/state.h"

namespace pilotage {

using MotionMatrix = Eigen::Matrix<double, kMotionSize, kMotionSize>;

// How lively the vehicle is, along the base's axes. The defaults are for a vehicle without an
// IMU, whose acceleration and angular velocity are guesses that fade.
struct Dynamics {
  Eigen::Vector3d jerk_density = {4, 4, 1};                          // (m/s²)² each second
  Eigen::Vector3d angular_acceleration_density = {0.05, 0.05, 0.2};  // (rad/s)² each second
  Eigen::Vector3d acceleration_decay = {1.5, 1.5, 10};               // 1/s
  Eigen::Vector3d angular_velocity_decay = {8, 8, 0.7};              // 1/s
};

// Advances `state` by a short step, and returns the Jacobian of its motion part.
MotionMatrix Advance(State& state, double dt, const Dynamics& dynamics);

// The covariance that such a step adds to the motion part.
MotionMatrix MotionNoise(const State& state, double dt, const Dynamics& dynamics);

}  // namespace pilotage
