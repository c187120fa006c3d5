// The trucks that share the lanes with the vehicle.
#pragma once

#include <vector>

#include <Eigen/Geometry>

#include "tools/sim/motion.h"
#include "tools/sim/random.h"
#include "tools/sim/scenario.h"

namespace pilotage::sim {

// The scenario's own trucks, and others down both sides of every lane that never touch the vehicle.
std::vector<Truck> PlanTraffic(const Scenario& scenario, const Motion& motion,
                               const Random& random);

Eigen::Vector2d TruckPlace(const Truck& truck, double time_s);
// Cab, load and wheels, from the ground below the truck's centre and along the map's axes.
std::vector<Eigen::AlignedBox3f> TruckParts(const Truck& truck);

}  // namespace pilotage::sim
