// A coarse search over x, y and yaw, for when the pose is too uncertain for a match to converge.
#pragma once

#include <vector>

#include "core/localizer/pose_fit.h"
#include "core/map/map_view.h"
#include "core/sensors/cloud.h"

namespace pilotage {

// The pose, lifted and tilted as far as `reach` allows so that the cloud's lowest surface lies on
// the map's ground. Unchanged if they hardly overlap.
Pose SetOnGround(const Cloud& cloud, const Pose& map_from_cloud, const MapView& map,
                 const Reach& reach);

// The best few distinct poses within three times `reach` (at most 5 m and 60 degrees), each good to
// about a voxel, by how many of the cloud's upright cells meet the map's. The best comes first.
std::vector<Pose> SearchPoses(const Cloud& cloud, const Pose& map_from_cloud, const MapView& map,
                              const Reach& reach);

}  // namespace pilotage
