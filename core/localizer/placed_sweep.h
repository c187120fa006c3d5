// A sweep after the localizer is done with it, for those that map the surroundings.
#pragma once

#include <vector>

#include "core/localizer/estimate.h"
#include "core/localizer/pose_fit.h"
#include "core/map/column_grid.h"
#include "core/objects/object.h"

namespace pilotage {

struct PlacedSweep {
  Estimate estimate;  // at the sweep's time, with the sweep taken in
  int lidar = 0;
  // The measured motion, without the lag that keeps the estimate's odom pose smooth.
  Pose odom_from_base = Pose::Identity();
  PoseInformation match;                    // what the prior map said of the base's pose
  Pose base_from_cloud = Pose::Identity();  // the cloud's origin is the LiDAR
  std::vector<TilePoint> points;            // deskewed, in the cloud's frame; those on movers too
  std::vector<Outline> outlines;            // likewise
};

}  // namespace pilotage
