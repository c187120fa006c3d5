// What a live vehicle publishes, 50 times a second.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "core/localizer/estimate.h"
#include "core/objects/object.h"

namespace pilotage {

struct LiveState {
  // Counts the states on the beat from 1. One that is off the beat has the number of the last.
  std::uint64_t sequence = 0;
  bool off_beat = false;  // published as soon as a sweep had corrected the pose
  TimeNs made_ns = 0;     // on the computer's steady clock
  // Predicted to the present of the sensors' clock. Its time is 0 until that clock is known.
  Estimate estimate;
  // Whether the odom pose and the twist follow the vehicle. They do not once the sensors stop.
  bool has_odometry = false;
  std::vector<Object> objects;      // in the map frame; none without a pose that may be used
  std::vector<TimeNs> scan_times;   // by LiDAR, the stamp of its last sweep in the pose, or 0
  std::vector<std::string> silent;  // the sensors that have stopped, or never began
  std::uint64_t scans_dropped = 0;  // for overload, since the start
  std::uint64_t map_version = 0;    // in use, or 0

  // Whether the vehicle may act on the map pose.
  bool usable() const {
    return estimate.status == TrackingStatus::kTracking ||
           estimate.status == TrackingStatus::kDegraded;
  }
};

}  // namespace pilotage
