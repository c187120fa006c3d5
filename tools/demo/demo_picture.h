// The demo's picture: the map from above with the vehicles' tracks, and their errors over time.
#pragma once

#include <span>

#include "core/map/tile.h"
#include "tools/demo/demo_vehicle.h"
#include "tools/picture/canvas.h"

namespace pilotage {

// Shows `area` of the map at one ground cell to a pixel.
Canvas DrawDemo(const Eigen::AlignedBox2d& area, std::span<const Tile> tiles,
                std::span<const DemoDrive> drives);

}  // namespace pilotage
