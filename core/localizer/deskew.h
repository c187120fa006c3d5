// Moves each return to where the LiDAR would have seen it at the end of the sweep.
#pragma once

#include "core/localizer/imu_aid.h"
#include "core/localizer/sensor_models.h"
#include "core/sensors/cloud.h"
#include "core/sensors/measurements.h"

namespace pilotage {

// Returns older than this cannot be placed, and are left out.
inline constexpr float kMaxSweepS = 1;

// How a cloud relates to the state that it was deskewed with.
struct CloudFrame {
  int lidar = 0;
  Eigen::Matrix3d lidar_from_cloud = Eigen::Matrix3d::Identity();
  Skew skew;

  // From a pose of the LiDAR, in any frame, the pose of the cloud.
  Pose Place(const Pose& lidar_pose) const {
    return MakePose(lidar_pose.linear() * lidar_from_cloud, lidar_pose.translation());
  }
  Pose MapFromCloud(const State& state) const { return Place(LidarPose(state, lidar, skew).pose); }
};

// Fills `cloud`, without the returns inside `body` or out of range, and with only some of a dense
// LiDAR's near ones. `state` is at the sweep's time.
CloudFrame Deskew(const Sweep& sweep, const State& state, const ImuAid& imu,
                  const Eigen::AlignedBox3d& body, Cloud& cloud);

}  // namespace pilotage
