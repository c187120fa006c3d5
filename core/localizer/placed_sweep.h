// A sweep after the localizer is done with it, for those that map the surroundings.
#pragma once

#include <optional>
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

  // How well the sensors are.
  // Of its cells near mapped walls, or else level surfaces, the share that lies on them. Nothing if
  // there is no map to match.
  std::optional<double> match_quality;
  double lidar_turn_rad = 0;          // from this LiDAR's stated mounting to the estimated one
  std::optional<double> wheel_scale;  // their reading over the true speed, if they run
};

}  // namespace pilotage
