// Redraws the ground raster under one column of voxels.
#pragma once

#include <optional>
#include <span>

#include "core/map/column_grid.h"

namespace pilotage::change {

struct Repaving {
  bool moved = false;  // the ground is at another height, or the map had none
  std::optional<float> old_altitude_m;
};

// Rewrites the cells that `points` fall in, which lie inside the tile. They keep the surveyed
// altitude unless the ground has moved.
Repaving Repave(std::span<const TilePoint> points, Tile& tile);

}  // namespace pilotage::change
