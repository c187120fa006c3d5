// Seeded changes of every kind, along one lane.
#pragma once

#include <cstdint>

#include "tools/sim/scenario.h"

namespace pilotage {

// A lane of four bays, in which 17 things have come or gone since the survey. Each is at least 1 m
// long or high: walls, barriers, boxes, pillars, stacks, raised ground and paint.
sim::Scenario DrawChangedYard(std::uint64_t seed);

}  // namespace pilotage
