// Takes the trails of what moved out of a submap.
#pragma once

#include "core/change/space_grid.h"

namespace pilotage::change {

// The cubes of `hit`, which are off the ground, without those of anything that rays passed through
// at another time.
LayerGrid WithoutMovers(const LayerGrid& hit, const LayerGrid& freed);

}  // namespace pilotage::change
