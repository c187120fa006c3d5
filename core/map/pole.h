// Pillars, masts and trunks: the cylinder voxels of the map, joined into landmarks.
#pragma once

#include <span>
#include <vector>

#include <Eigen/Core>

#include "core/map/tile.h"

namespace pilotage {

// In the map frame.
struct Pole {
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();  // on the axis
  Eigen::Vector2f lean = Eigen::Vector2f::Zero();    // the axis's shift for each metre up
  float bottom_m = 0;  // height of its lowest part clear of the ground
  float top_m = 0;
  float radius_m = 0;     // 0 if no circle fits: then `centre` is the mean of what the survey saw
  float thickness_m = 0;  // standard deviation of its points across the axis
  float stability = 1;    // from 0 to 1
};

// The part of a tile that FindPoles() reads.
Tile CylindersOf(const Tile& tile);

// The poles that these tiles hold. One that straddles tiles is found once.
std::vector<Pole> FindPoles(std::span<const Tile* const> tiles);

}  // namespace pilotage
