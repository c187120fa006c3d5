// Finds the map's poles in a cloud. It works on single returns: a pillar at 17 m gives fewer than
// ten, and their mean is 8 cm in front of its axis.
#pragma once

#include <vector>

#include "core/localizer/pose_fit.h"
#include "core/map/map_view.h"
#include "core/sensors/cloud.h"

namespace pilotage {

// Along the map's axes.
struct PoleSighting {
  const Pole* pole = nullptr;
  Eigen::Vector3d lever;       // from the LiDAR to the axis that the returns show
  Eigen::Vector2d residual;    // that axis, less the map's
  Eigen::Matrix2d covariance;  // of the residual, without the pose's error
};

// Replaces `sightings` with the poles within reach of something thin that stands alone.
void SightPoles(const Cloud& cloud, const Pose& map_from_cloud, const MapView& map,
                const Reach& reach, std::vector<PoleSighting>& sightings);

}  // namespace pilotage
