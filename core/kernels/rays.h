// Marks the cubes that rays pass through.
#pragma once

#include <cstdint>

#include "core/kernels/block.h"

namespace pilotage::kernels {

inline constexpr int kWindowLayers = 64;

// A square of columns of cubes. Cube (x, y, z) is bit z of `columns[(x - x0) * side + y - y0]`.
struct CubeWindow {
  float cube_m = 1;  // cube (0, 0, 0) has its lowest corner at the origin
  int x0 = 0;
  int y0 = 0;
  int side = 0;  // at most 4096
  std::uint64_t* columns = nullptr;
};

struct RayLimits {
  float stop_short_m = 0;  // of a ray's end
  float max_length_m = 0;  // finite
};

// Walks from `start` towards each end in steps of one cube's side, and sets the bit of the cube
// that each step lands in, if the window has it.
void TraceRays(const std::array<float, 3>& start, const Vectors& ends, std::size_t count,
               const RayLimits& limits, const CubeWindow& window);

}  // namespace pilotage::kernels
