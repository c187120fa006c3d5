// Adds what a survey found to a tile of an older map.
#pragma once

#include "core/map/tile.h"

namespace pilotage::survey {

// All of `old`, with the ground cells of `fresh` that it lacks and the voxels that touch none of
// its own. The new intensities are brought to the old ones' scale if the two share enough ground.
Tile Extended(const Tile& old, const Tile& fresh);

}  // namespace pilotage::survey
