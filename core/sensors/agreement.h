// Compares what two sensors say of one motion, to find wrong clocks, mounts and units.
#pragma once

#include <string>
#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"

namespace pilotage {

// Along the base's axes, by the sensor's stated mount.
struct MotionSample {
  TimeNs time = 0;
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();
  // The base's velocity, or for an IMU the specific force.
  Eigen::Vector3d linear = Eigen::Vector3d::Zero();
};

struct MotionTrack {
  std::string name;                   // "LiDAR /front/points"
  std::vector<MotionSample> samples;  // in rising time
  bool inertial = false;
};

// The mean motion from one pose to a later one, at the time halfway.
MotionSample MotionBetween(TimeNs from_time, const Pose& from, TimeNs to_time, const Pose& to);

// A line for each way in which `other` contradicts `reference`, with the measured disagreement and
// the cure. `reference` is not inertial. What the motion is too even to show goes unmentioned.
// The first five minutes that both cover are compared.
std::vector<std::string> Disagreements(const MotionTrack& reference, const MotionTrack& other);

}  // namespace pilotage
