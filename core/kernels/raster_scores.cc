#include "core/kernels/raster_scores.h"

// clang-format off
#include "core/kernels/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/raster_scores.cc"
#include <hwy/foreach_target.h>
#include "core/kernels/lanes.h"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace pilotage::kernels::HWY_NAMESPACE {

RasterScores ScoreRaster(std::span<const RasterCell> cells, const float* image,
                         std::size_t stride) {
  constexpr std::size_t kVectors = (kRasterShifts + kLanes - 1) / kLanes;
  // Few enough for the pixels under them to stay in the first cache from one row to the next.
  constexpr std::size_t kCellsAtOnce = 128;
  RasterScores scores = {};
  for (std::size_t first = 0; first < cells.size(); first += kCellsAtOnce) {
    const auto some = cells.subspan(first, HWY_MIN(kCellsAtOnce, cells.size() - first));
    for (std::size_t y = 0; y < kRasterShifts; ++y) {
      std::array<Floats, kVectors> products = {};
      std::array<Floats, kVectors> squares = {};
      for (std::size_t i = 0; i < kVectors; ++i) {
        products[i] = Get(&scores.products[y][i * kLanes]);
        squares[i] = Get(&scores.squares[y][i * kLanes]);
      }
      for (const RasterCell& cell : some) {
        const float* row = image + y * stride + cell.first;
        for (std::size_t i = 0; i < kVectors; ++i) {
          const Floats pixels = Get(row + i * kLanes);
          products[i] += All(cell.value) * pixels;
          squares[i] += pixels * pixels;
        }
      }
      for (std::size_t i = 0; i < kVectors; ++i) {
        Put(products[i], &scores.products[y][i * kLanes]);
        Put(squares[i], &scores.squares[y][i * kLanes]);
      }
    }
  }
  return scores;
}

}  // namespace pilotage::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage::kernels {

HWY_EXPORT(ScoreRaster);
RasterScores ScoreRaster(std::span<const RasterCell> cells, const float* image,
                         std::size_t stride) {
  return HWY_DYNAMIC_DISPATCH(ScoreRaster)(cells, image, stride);
}

}  // namespace pilotage::kernels
#endif
