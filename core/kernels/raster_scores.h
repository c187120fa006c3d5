// Sparse cells laid over an image at every shift of a square.
#pragma once

#include <cstdint>
#include <span>

#include "core/kernels/block.h"

namespace pilotage::kernels {

inline constexpr std::size_t kRasterShifts = 17;

struct RasterCell {
  std::int32_t first;  // the index of the pixel under it at shift (0, 0)
  float value;
};

// By shift in y, and then in x.
struct RasterScores {
  using Table = std::array<std::array<float, Padded(kRasterShifts)>, kRasterShifts>;

  Table products;  // of the cells and their pixels, summed in the cells' order
  Table squares;   // of those pixels
};

// The image's rows are `stride` apart. Padded(kRasterShifts) pixels of each are read.
RasterScores ScoreRaster(std::span<const RasterCell> cells, const float* image, std::size_t stride);

}  // namespace pilotage::kernels
