// The inverse measurement model: from an aligned submap and the map to evidence.
#pragma once

#include <vector>

#include "core/change/alignment.h"
#include "core/change/evidence.h"
#include "core/change/ledger.h"

namespace pilotage::change {

// In rising order of tile, and only for tiles that `map` has. Agreement with the map is reported
// only for the cells that `ledgers` hold in doubt, so record the result before the next comparison.
std::vector<TileEvidence> Compare(const Submap& submap, const Alignment& alignment,
                                  const MapView& map, const Ledgers& ledgers);

}  // namespace pilotage::change
