// Adds what a survey found to a tile of an older map.
#pragma once

#include <cstdint>

#include "core/map/tile.h"

namespace pilotage::survey {

// Sums over the ground cells that both have, for bringing the new intensities to the old scale.
struct SharedGround {
  void Add(const Tile& old, const Tile& fresh);
  // What the new intensities are multiplied by. 1 if too little is shared, or either has none.
  float Gain() const;

  double old_sum = 0;
  double fresh_sum = 0;
  std::int64_t cells = 0;
};

void ScaleIntensities(float gain, Tile& tile);

// All of `old`, with the ground cells of `fresh` that it lacks and the voxels that touch none of
// its own.
Tile Extended(const Tile& old, const Tile& fresh);

}  // namespace pilotage::survey
