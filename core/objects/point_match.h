// Measures an object's motion by laying its deskewed returns on those of an earlier sweep.
#pragma once

#include <vector>

#include "core/objects/motion_filter.h"

namespace pilotage::objects {

// The flat columns of a cluster. A small thing is one round patch instead.
struct Surface {
  struct Patch {
    Spot spot;
    Eigen::Vector2f normal = Eigen::Vector2f::Zero();  // zero if round
    float variance = 0;                                // along the normal
  };

  PlanPose world_from_cloud = PlanPose::Identity();
  std::vector<Patch> patches;
};

Surface SurfaceOf(const Cluster& cluster, const PlanPose& world_from_cloud, bool small);

// `marked` is from the sweep at which the filter was marked, and `weight` scales the information.
// Returns how firmly the points held each of the object's axes, as 0 or 1.
Eigen::Array2i MatchPoints(const Surface& marked, const Surface& seen, double weight,
                           MotionFilter& filter);

}  // namespace pilotage::objects
