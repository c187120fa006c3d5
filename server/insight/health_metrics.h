// The metrics that are worked out at each scrape. docs/monitoring.md lists them.
#pragma once

#include <string>

#include "server/insight/observatory.h"
#include "server/keeper/map_keeper.h"

namespace pilotage {

// In Prometheus's text format. A series whose value is not known is left out.
std::string HealthMetrics(const Observatory& observatory, const KeeperStats& stats);

}  // namespace pilotage
