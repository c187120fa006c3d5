// The picture of `pilotage track --plot`.
#pragma once

#include <string>

#include "tools/commands/traffic_log.h"
#include "tools/picture/canvas.h"

namespace pilotage {

// From above: the scene, the vehicle's path, and each track's trail, boxes and label.
Canvas DrawTracks(const TrafficLog& log, const std::string& summary);

}  // namespace pilotage
