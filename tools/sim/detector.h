// Stands in for a user's learned detector: the true boxes, with such a detector's faults.
#pragma once

#include <span>

#include "core/objects/object.h"
#include "tools/sim/random.h"
#include "tools/sim/road_user.h"

namespace pilotage::sim {

// `random` is the same for all of a drive's calls.
Detections Detect(TimeNs time, const Pose& map_from_base, std::span<const TrueObject> truth,
                  const Random& random);

}  // namespace pilotage::sim
