// What the filter believes before its first measurement.
#pragma once

#include "core/localizer/filter.h"
#include "core/sensors/rig.h"

namespace pilotage {

// The vehicle may already be moving. If `exact`, the pose defines the frame and gravity is sought;
// otherwise the pose is an operator's guess on a map that is about level.
Filter StartFilter(const Rig& rig, const Pose& map_from_base, bool exact);

// Doubts the velocity by this much, and the accelerometer's bias with it.
void DoubtMotion(double speed_sigma, Filter& filter);

// Puts the LiDARs back where the rig says. Following the map in a wrong place bends their mounts.
void RestartMounts(const Rig& rig, Filter& filter);

// `map_from_base`, tilted so that an IMU at rest would read `specific_force`.
Pose Levelled(const Pose& map_from_base, const Rig& rig, const Eigen::Vector3d& specific_force);

}  // namespace pilotage
