// The point cloud that a surveyor would deliver.
#pragma once

#include <vector>

#include "core/map/map_builder.h"
#include "tools/sim/ground.h"
#include "tools/sim/random.h"
#include "tools/sim/scenario.h"
#include "tools/sim/structures.h"

namespace pilotage::sim {

// About one point in 10 cm, with 1.5 cm of noise, on the open ground and on the walls and low tops
// that can be seen from it. Stacks hide the ground below them even when they are left out of the
// map.
std::vector<MapPoint> SurveyYard(const Yard& yard, const Ground& ground,
                                 const std::vector<Structure>& structures, Random random);

}  // namespace pilotage::sim
