#include "core/kernels/rays.h"

#include <algorithm>

#include "tests/core/kernels/kernel_fixture.h"

namespace pilotage::kernels {
namespace {

constexpr int kSide = 150;
constexpr RayLimits kLimits = {.stop_short_m = 0.4F, .max_length_m = 40};

using Columns = std::vector<std::uint64_t>;

// Narrower and lower than the rays' reach.
CubeWindow WindowOver(Columns& columns) {
  columns.assign(std::size_t{kSide} * kSide, 0);
  return {.cube_m = 0.25F, .x0 = -70, .y0 = -40, .side = kSide, .columns = columns.data()};
}

void TracePlainly(const Point& start, const Point& end, const CubeWindow& window) {
  const Point ray = {end[0] - start[0], end[1] - start[1], end[2] - start[2]};
  const float range = std::sqrt(ray[0] * ray[0] + (ray[1] * ray[1] + ray[2] * ray[2]));
  const float length = std::min(range - kLimits.stop_short_m, kLimits.max_length_m);
  Point place = {start[0] / window.cube_m, start[1] / window.cube_m, start[2] / window.cube_m};
  for (int step = 0; step < static_cast<int>(length / window.cube_m); ++step) {
    for (int axis = 0; axis < 3; ++axis) place[axis] += ray[axis] / range;
    const int x = static_cast<int>(std::floor(place[0])) - window.x0;
    const int y = static_cast<int>(std::floor(place[1])) - window.y0;
    const int z = static_cast<int>(std::floor(place[2]));
    if (x < 0 || x >= kSide || y < 0 || y >= kSide || z < 0 || z >= kWindowLayers) continue;
    window.columns[x * kSide + y] |= std::uint64_t{1} << z;
  }
}

TEST(RaysKernelTest, MarksTheCubesOfAPlainWalk) {
  Dice dice;
  for (const Point& start : {Point{0.3F, -1.1F, 4.2F}, Point{-20, 3, -1}}) {
    for (const std::size_t count : kCounts) {
      Points ends(dice, count, 30);
      // The padding may also be left from an earlier, longer sweep.
      for (std::vector<float>& column : ends.columns) {
        std::fill(column.begin() + static_cast<std::ptrdiff_t>(count), column.end(), 9.F);
      }
      Columns expected;
      const CubeWindow window = WindowOver(expected);
      for (std::size_t i = 0; i < count; ++i) TracePlainly(start, ends[i], window);
      OnEveryTarget([&] {
        Columns marked;
        TraceRays(start, ends.in(), count, kLimits, WindowOver(marked));
        EXPECT_EQ(marked, expected);
      });
    }
  }
}

TEST(RaysKernelTest, RaysWithoutADirectionMarkNothing) {
  Dice dice;
  Points ends(dice, 4, 0);
  ends.columns[0][1] = NAN;
  ends.columns[1][2] = INFINITY;
  ends.columns[2][3] = -INFINITY;
  OnEveryTarget([&] {
    Columns marked;
    TraceRays({0, 0, 0}, ends.in(), 4, kLimits, WindowOver(marked));
    TraceRays({NAN, 1, 1}, ends.in(), 4, kLimits, WindowOver(marked));
    EXPECT_EQ(marked, Columns(marked.size()));
  });
}

}  // namespace
}  // namespace pilotage::kernels
