// The vehicle's sensors and where they are mounted.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/geometry/pose.h"

namespace pilotage {

// The filter's cost grows with the square of this; no vehicle comes near it.
inline constexpr int kMaxLidars = 32;

struct LidarMount {
  std::string name;  // for messages
  Pose base_from_lidar = Pose::Identity();
};

// The base frame has x forward and z up.
struct Rig {
  std::vector<LidarMount> lidars;
  std::optional<Pose> base_from_imu;  // absent without an IMU
  bool has_wheels = false;
  Eigen::AlignedBox3d body;  // in the base frame: returns inside it are the vehicle itself
};

}  // namespace pilotage
