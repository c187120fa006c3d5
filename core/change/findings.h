// What a comparison says of single cells, before it is weighted and rounded.
#pragma once

#include <vector>

#include "core/change/laid_submap.h"

namespace pilotage::change {

// One clear view of a change is worth this much. A clear view of the map as it is outweighs it, as
// a change that is missed today is seen again tomorrow.
inline constexpr float kChangeLogOdds = 2;
inline constexpr float kDenialLogOdds = -3;

struct Finding {
  Kind kind = Kind::kAppeared;
  MapCell cell;
  float log_odds = 0;
  std::vector<TilePoint> points;  // what is there now
};

// Voxels that have appeared or vanished, and those in doubt that have not.
std::vector<Finding> CompareVoxels(const LaidSubmap& submap, const Ledgers& ledgers);

// The same for the ground's intensity and altitude, by equations 10 to 12 of Ding et al. Ground
// that the map lacks is a change only where `voxels` say that something has gone from it.
std::vector<Finding> CompareGround(const LaidSubmap& submap, const Ledgers& ledgers,
                                   const std::vector<Finding>& voxels);

}  // namespace pilotage::change
