// Which cube of a grid each point falls in, and where in it.
#pragma once

#include <cstdint>

#include "core/kernels/block.h"

namespace pilotage::kernels {

// It reaches `reach_m` from the origin along each axis.
struct CubeGrid {
  float reach_m = 0;
  float cube_m = 0;
};

inline constexpr int kKeyBits = 10;

// The points lie in the grid. A key holds the cube's x, y and z in kKeyBits each, x highest.
// `offsets` gets four values a point: its x, y and z from the cube's lowest corner, and x again,
// so that the last three times the first three are the mixed products. Both are padded.
void VoxelKeys(const CubeGrid& grid, const Vectors& points, std::size_t count, std::int32_t* keys,
               float* offsets);

}  // namespace pilotage::kernels
