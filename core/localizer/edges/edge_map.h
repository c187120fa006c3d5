// The corners and posts that one LiDAR saw at its recent keyframes, in the frame of its LocalMap.
#pragma once

#include "core/localizer/cloud.h"
#include "core/localizer/pose_fit.h"

namespace pilotage {

// `corners` is always what a CornerFinder found, deskewed.
class EdgeMap {
 public:
  void Insert(const Cloud& corners, const Pose& local_from_cloud);
  // The cost about `local_from_cloud`. The error that its rows share is already allowed for.
  PoseInformation Match(const Cloud& corners, const Pose& local_from_cloud,
                        const Reach& reach) const;
};

}  // namespace pilotage
