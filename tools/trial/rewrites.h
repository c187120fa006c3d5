// The difference between two versions of a map.
#pragma once

#include <string>
#include <vector>

#include <Eigen/Core>

#include "core/change/evidence.h"
#include "core/map/map_view.h"

namespace pilotage {

// Cells of one kind that differ and touch each other. A cell is a voxel that has come, moved or
// gone, or the ground under a column of voxels.
struct Rewrite {
  change::Kind kind = change::Kind::kAppeared;
  std::vector<Eigen::Vector3d> cells;  // their means in the map frame

  // "12 cells appeared in x 3.1 to 5.0, y 7.9 to 8.1, z 0.2 to 1.8"
  std::string Describe() const;
};

// The two have the same tiles, in the same order.
std::vector<Rewrite> FindRewrites(const MapView& before, const MapView& after);

}  // namespace pilotage
