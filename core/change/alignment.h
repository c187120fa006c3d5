// Checks a submap against the part of the map that has not changed, and lays it on that part.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "core/change/submap.h"
#include "core/map/map_view.h"

namespace pilotage::change {

enum class Misfit : std::uint8_t {
  kNone = 0,
  kUncertain = 1,   // its own covariance is too wide
  kUnanchored = 2,  // too little of the survey is in it to check it by
  kMisplaced = 3,   // the survey puts it elsewhere
  kDistorted = 4,   // no rigid motion lays it on the survey, as with a miscalibrated LiDAR
};

// "uncertain", "unanchored", "misplaced", "distorted", or "" for kNone.
std::string_view MisfitName(Misfit misfit);

struct Alignment {
  Misfit misfit = Misfit::kNone;
  double weight = 0;   // of its evidence: 1 for a good fit, less for a poor one, 0 for a misfit
  std::string reason;  // with the measured figures; empty at full weight
  // Takes the submap's contents, which are measured from its origin, to where they belong.
  Pose map_from_submap = Pose::Identity();
};

// The tiles under the submap's contents, in rising order. Align() and Compare() read these.
std::vector<TileId> TilesUnder(const Submap& submap);

// Only surveyed voxels, poles and the ground move the submap. So what the fleet has put on the map
// cannot drag the frame along.
Alignment Align(const Submap& submap, const MapView& map);

}  // namespace pilotage::change
