#include "core/kernels/raster_scores.h"

#include "tests/core/kernels/kernel_fixture.h"

namespace pilotage::kernels {
namespace {

TEST(RasterScoresKernelTest, GivesThePlainSumsAtEveryShiftToTheBit) {
  constexpr int kSide = 75;
  constexpr int kPlaces = kSide - kRasterShifts;
  Dice dice;
  const std::vector<float> image = dice.Column(kSide * kSide, -3, 3);
  for (const std::size_t count : kCounts) {
    std::vector<RasterCell> cells(count);
    for (RasterCell& cell : cells) {
      cell = {dice.Below(kPlaces) + kSide * dice.Below(kPlaces), dice.Between(-2, 2)};
    }
    OnEveryTarget([&] {
      const RasterScores scores = ScoreRaster(cells, image.data(), kSide);
      for (std::size_t y = 0; y < kRasterShifts; ++y) {
        for (std::size_t x = 0; x < kRasterShifts; ++x) {
          float products = 0;
          float squares = 0;
          for (const RasterCell& cell : cells) {
            const float pixel = image.at(cell.first + y * kSide + x);
            products += cell.value * pixel;
            squares += pixel * pixel;
          }
          ASSERT_EQ(scores.products[y][x], products);
          ASSERT_EQ(scores.squares[y][x], squares);
        }
      }
    });
  }
}

}  // namespace
}  // namespace pilotage::kernels
