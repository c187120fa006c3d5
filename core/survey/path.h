// The poses of the base through a drive, and sweeps as they place them.
#pragma once

#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"

namespace pilotage::survey {

struct Path {
  struct Point {
    TimeNs time = 0;
    Pose world_from_base = Pose::Identity();
  };

  // Interpolated, and held beyond the ends. There is at least one point.
  Pose At(TimeNs time) const;

  std::vector<Point> points;  // in strictly rising time
};

// A deskewed sweep, in the base's frame at the sweep's time.
struct Scan {
  TimeNs time = 0;
  int lidar = 0;
  Pose world_from_base = Pose::Identity();
  Eigen::Vector3f origin = Eigen::Vector3f::Zero();  // of the LiDAR at that time
  std::vector<LidarPoint> points;
};

// Without the returns on the vehicle's body, nearer than 0.7 m or further than 80 m.
Scan Deskewed(const Sweep& sweep, const Rig& rig, const Path& path);

}  // namespace pilotage::survey
