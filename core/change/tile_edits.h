// Operators' edits of a tile: undoing a version, and taking in a new survey.
#pragma once

#include <cstddef>
#include <vector>

#include <Eigen/Geometry>

#include "core/change/evidence.h"
#include "core/map/tile.h"

namespace pilotage::change {

// The questions whose answer differs between the tiles, in rising order: kGround for a column with
// other ground, and both kAppeared and kVanished for a cell with another voxel.
std::vector<CellKey> DifferingCells(const Tile& a, const Tile& b);

// `current`, with the voxels and ground cells that differ between `before` and `after` as they were
// before. Those that have changed again since `after` stay.
Tile Revert(const Tile& before, const Tile& after, Tile current);
// How many voxels and columns of ground Revert() so leaves unlike `before`.
std::size_t CountCellsLeft(const Tile& before, const Tile& after, const Tile& current);

// A column belongs to the area that holds its centre.
bool IsInArea(TileId tile, VoxelCell column, const Eigen::AlignedBox2d& area);

// `current`, with the columns in `area` and the ground under them from `survey`, at full stability.
Tile Resurvey(const Tile& survey, const Eigen::AlignedBox2d& area, Tile current);

}  // namespace pilotage::change
