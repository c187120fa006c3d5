// What a server of a replicated map adds for Prometheus. docs/monitoring.md lists it.
#pragma once

#include <string>

#include "server/keeper/map_keeper.h"

namespace pilotage {

// In Prometheus's text format.
std::string ReplicaMetrics(const MapKeeper& keeper);

}  // namespace pilotage
