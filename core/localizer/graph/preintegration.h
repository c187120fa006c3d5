// IMU samples summed into one relative motion, which other biases can correct to first order.
#pragma once

#include "core/geometry/pose.h"
#include "core/sensors/measurements.h"

namespace pilotage::graph {

using Vector9d = Eigen::Matrix<double, 9, 1>;
using Matrix9d = Eigen::Matrix<double, 9, 9>;

// The motion that the IMU would have made from rest without gravity, in its axes at the start.
// Errors are of position, rotation and velocity, laid out and applied as in state.h.
struct Preintegration {
  Vector6d bias = Vector6d::Zero();  // of force, then gyro: taken off every sample
  double duration_s = 0;
  Eigen::Vector3d position = Eigen::Vector3d::Zero();
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();
  Eigen::Matrix<double, 9, 6> by_bias = Eigen::Matrix<double, 9, 6>::Zero();
  Matrix9d covariance = Matrix9d::Zero();

  // Adds the span between two samples, by the midpoint rule.
  void Integrate(const ImuSample& from, const ImuSample& to);
};

}  // namespace pilotage::graph
