// The rules that core/map/tile.h states, as a check.
#pragma once

#include <absl/status/status.h>

#include "core/map/tile.h"

namespace pilotage {

// Whether a map may hold the tile.
bool IsWithinMapLimits(TileId id);

// InvalidArgument with the first rule that is broken.
absl::Status CheckTileRules(const Tile& tile);

}  // namespace pilotage
