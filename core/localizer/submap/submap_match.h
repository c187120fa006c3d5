// Matches a plan view to a submap in x, y and yaw, from coarse to fine.
#pragma once

#include "core/localizer/pose_fit.h"
#include "core/localizer/submap/submap.h"

namespace pilotage {

// A residual in standard deviations, and its derivative by x, y and yaw about the LiDAR.
struct SubmapRow {
  float residual = 0;
  Eigen::Vector3f jacobian = Eigen::Vector3f::Zero();
};

// (mean - brightness) / sigma, for a sample at `lever` from the LiDAR. Sigma counts as a weight:
// it is not differentiated.
SubmapRow BrightnessRow(const SubmapGrid::Brightness& mapped, const Eigen::Vector2f& lever,
                        float brightness, float noise);
// (1 - probability) / sigma, for a hit.
SubmapRow OccupancyRow(const SubmapGrid::Occupancy& mapped, const Eigen::Vector2f& lever);

// `lidar` is where the view is thought to have been taken, in the local frame.
PoseInformation MatchSubmap(const Submap& submap, const PlanView& view,
                            const Eigen::Vector2d& lidar, const Reach& reach);

}  // namespace pilotage
