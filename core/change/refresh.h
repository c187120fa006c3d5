// Rewrites the changed cells of the map from what the fleet saw there.
#pragma once

#include <cstdint>
#include <vector>

#include "core/change/changes.h"
#include "core/map/map_view.h"

namespace pilotage::change {

// The tiles of `cells`, in rising order and with this version. All else in them stays as it was.
// `map` holds those tiles; their neighbours, there and in `ledgers`, help to class the new voxels.
// Call it before Settle().
std::vector<Tile> Refresh(const CellsByTile& cells, const Ledgers& ledgers, const MapView& map,
                          std::uint64_t version);

}  // namespace pilotage::change
