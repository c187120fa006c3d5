// What the sensors report, cleaned and in SI units.
#pragma once

#include <variant>
#include <vector>

#include <Eigen/Core>

#include "core/sensors/time.h"

namespace pilotage {

// In the IMU's own frame.
struct ImuSample {
  TimeNs time = 0;
  Eigen::Vector3d specific_force = Eigen::Vector3d::Zero();    // m/s², 9.81 upward at rest
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();  // rad/s
};

// The twist of the base in its own frame, as the wheels tell it.
struct WheelSample {
  TimeNs time = 0;
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();  // m/s
  double yaw_rate = 0;                                 // rad/s
};

// One return, in the LiDAR's frame at the instant that it was measured.
struct LidarPoint {
  Eigen::Vector3f position;
  float intensity;  // on any scale that rises with reflectivity; 0 if the sensor has none
  float age_s;      // how long before the sweep's `time`; never negative
};

// One turn or frame of a LiDAR, with finite points in the order of the driver's message.
struct Sweep {
  TimeNs time = 0;  // of the last return
  int lidar = 0;    // index into Rig::lidars
  std::vector<LidarPoint> points;
};

using Measurement = std::variant<ImuSample, WheelSample, Sweep>;

inline TimeNs TimeOf(const Measurement& measurement) {
  return std::visit([](const auto& each) { return each.time; }, measurement);
}

}  // namespace pilotage
