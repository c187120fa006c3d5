// Who shares the lanes with the vehicle.
#pragma once

#include <vector>

#include "tools/sim/motion.h"
#include "tools/sim/random.h"
#include "tools/sim/road_user.h"
#include "tools/sim/scenario.h"

namespace pilotage::sim {

// The scenario's own actors, then its own trucks, then others down both sides of every lane that
// never touch the vehicle.
std::vector<RoadUser> PlanTraffic(const Scenario& scenario, const Motion& motion,
                                  const Random& random);

}  // namespace pilotage::sim
