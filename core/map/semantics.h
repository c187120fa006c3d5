// Classes voxels as cylinder, plane or other (Algorithm 1 of Jiang et al.).
#pragma once

#include "core/geometry/shape.h"
#include "core/map/column_grid.h"
#include "core/map/ground.h"
#include "core/map/tile.h"

namespace pilotage {

// A cylinder is long and upright, and a plane is flat and level. Walls are "other".
VoxelClass Classify(const PrincipalAxes& shape);

// Describes a voxel that holds at least one point. The shape is judged on its neighbourhood, since
// the voxel alone may hold a quarter of a pillar, one side of a wall's noise, or three points.
Voxel DescribeVoxel(const ColumnGrid& grid, const GroundHeights& ground, VoxelCell cell);

}  // namespace pilotage
