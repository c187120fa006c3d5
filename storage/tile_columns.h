// Between a tile's voxels and ground and the quantized columns of map.proto.
#pragma once

#include <absl/status/status.h>

#include "core/map/tile.h"

namespace pilotage {
namespace v1 {
class TileContents;
}

// `tile` has passed CheckTileRules().
void WriteColumns(const Tile& tile, v1::TileContents& contents);

// Checks just enough to fill `tile` safely. CheckTileRules() does the rest.
absl::Status ReadColumns(const v1::TileContents& contents, Tile& tile);

}  // namespace pilotage
