#include "core/map/ground.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

constexpr double kMaxContrast = 16;  // of the brightest cell kept, over the 99th percentile
constexpr int kSurroundings = 4;     // columns either way: wider than half a container
constexpr float kMaxRiseM = 0.4F;    // over the low part of the surroundings: a kerb on a ramp
constexpr float kMaxSinkM = 0.3F;    // below it: deeper points are reflections
constexpr float kFootBandM = 0.4F;   // a raster cell with points this near above is a wall's foot
constexpr float kLowShare = 0.2F;    // of the surroundings, that is their low part
constexpr float kMiddleShare = 0.45F;

constexpr int kSide = ColumnGrid::kSide;
constexpr int kCellsPerColumn = kGroundCellsPerSide / kVoxelsPerSide;  // along a side

// A height for each column, counted from the grid's corner. NaN stands for none, and lies all
// around, so that loops along y need no branch and the compiler can use SIMD.
class Heights {
 public:
  float* operator[](int x) { return &values_[Start(x)]; }
  const float* operator[](int x) const { return &values_[Start(x)]; }

 private:
  static constexpr int kStride = kSide + 2 * kSurroundings;
  static int Start(int x) { return (x + kSurroundings) * kStride + kSurroundings; }

  std::vector<float> values_ = std::vector<float>(Square(kStride), NAN);
};

// For each y, how many heights within `reach` of column (x, y) pass `test(height, y)`.
template <int Reach, typename Test>
std::array<int, kSide> CountAround(const Heights& heights, int x, const Test& test) {
  std::array<int, kSide> counts = {};
  for (int i = x - Reach; i <= x + Reach; ++i) {
    const float* row = heights[i];
    for (int y = 0; y < kSide; ++y) {
      for (int j = -Reach; j <= Reach; ++j) counts[y] += static_cast<int>(test(row[y + j], y));
    }
  }
  return counts;
}

bool IsKnown(float height) { return !std::isnan(height); }

int RankAt(float share, int count) { return static_cast<int>(share * static_cast<float>(count)); }

float LowAround(const Heights& lowest, int x, int y) {
  std::array<float, Square(2 * kSurroundings + 1)> known = {};
  float* end = known.data();
  for (int i = x - kSurroundings; i <= x + kSurroundings; ++i) {
    end = std::copy_if(lowest[i] + y - kSurroundings, lowest[i] + y + kSurroundings + 1, end,
                       IsKnown);
  }
  float* low = known.data() + RankAt(kLowShare, static_cast<int>(end - known.data()));
  std::nth_element(known.data(), low, end);
  return *low;
}

// Each column's own lowest surface near the low part of its surroundings. That nearly always starts
// at its lowest point or not at all, which counting tells without finding the low part's height.
void FindSurfaces(const ColumnGrid& grid, const Heights& lowest, int x, float* surfaces) {
  const float* own = lowest[x];
  if (std::none_of(own, own + kSide, IsKnown)) return;
  const auto count = [&](const auto& test) { return CountAround<kSurroundings>(lowest, x, test); };
  const auto known = count([](float height, int) { return IsKnown(height); });
  const auto not_far_above =
      count([&](float height, int y) { return height - kMaxSinkM <= own[y]; });
  const auto far_below = count([&](float height, int y) { return height + kMaxRiseM <= own[y]; });
  for (int y = 0; y < kSide; ++y) {
    const int rank = RankAt(kLowShare, known[y]);
    if (!IsKnown(own[y]) || far_below[y] > rank) continue;
    const auto between = [&](float low, float high) {
      return grid.Column(x - ColumnGrid::kMargin, y - ColumnGrid::kMargin, low, high);
    };
    float bottom = own[y];
    if (not_far_above[y] <= rank) {
      const float low = LowAround(lowest, x, y);
      const auto candidates = between(low - kMaxSinkM, low + kMaxRiseM);
      if (candidates.empty()) continue;
      bottom = candidates.front().position.z();
    }
    const auto surface = between(bottom, bottom + kGroundBandM);
    surfaces[y] = surface[surface.size() / 2].position.z();
  }
}

// For each y, the middle one of the heights in column (x, y) and beside it: the highest that has no
// more than its rank below it.
void FindMiddles(const Heights& heights, int x, std::optional<float>* middles) {
  const auto known = CountAround<1>(heights, x, [](float height, int) { return IsKnown(height); });
  if (known == std::array<int, kSide>{}) return;
  std::array<float, kSide> highest = {};
  highest.fill(-HUGE_VALF);
  for (int i = x - 1; i <= x + 1; ++i) {
    for (int j = -1; j <= 1; ++j) {
      const float* tried = heights[i] + j;
      const auto below =
          CountAround<1>(heights, x, [&](float height, int y) { return height < tried[y]; });
      for (int y = 0; y < kSide; ++y) {
        const float higher = std::max(highest[y], tried[y]);
        highest[y] = below[y] <= RankAt(kMiddleShare, known[y]) ? higher : highest[y];
      }
    }
  }
  for (int y = 0; y < kSide; ++y) {
    if (known[y] > 0) middles[y] = highest[y];
  }
}

struct CellSums {
  int count = 0;
  bool at_foot = false;
  double altitude = 0;
  double intensity = 0;
  double intensity_squares = 0;
};

struct SeenCell {
  int index;  // in the raster
  int count;
  double altitudes;
  double intensity;  // mean
  double intensity_squares;
};

void AddSeenCells(const ColumnGrid& grid, int x, int y, float height, std::vector<SeenCell>& seen) {
  std::array<CellSums, Square(kCellsPerColumn)> cells;
  const auto within = [](float metres) {
    return static_cast<unsigned>(FloorToInt(metres / kGroundCellSizeM)) % kCellsPerColumn;
  };
  for (const auto& [position, intensity] :
       grid.Column(x, y, height - kGroundBandM, height + kFootBandM)) {
    CellSums& cell = cells[within(position.x()) + within(position.y()) * kCellsPerColumn];
    cell.at_foot = position.z() > height + kGroundBandM;  // as the last point is the highest
    ++cell.count;
    cell.altitude += position.z();
    cell.intensity += intensity;
    cell.intensity_squares += Square<double>(intensity);
  }
  unsigned ground = 0;  // a bit for each cell, as a branch for each would often be guessed wrong
  for (std::size_t i = 0; i < cells.size(); ++i) {
    ground |= static_cast<unsigned>(cells[i].count > 0 && !cells[i].at_foot) << i;
  }
  for (; ground != 0; ground &= ground - 1) {
    const int i = std::countr_zero(ground);
    const CellSums& cell = cells[i];
    seen.push_back({x * kCellsPerColumn + i % kCellsPerColumn +
                        (y * kCellsPerColumn + i / kCellsPerColumn) * kGroundCellsPerSide,
                    cell.count, cell.altitude, cell.intensity / cell.count,
                    cell.intensity_squares});
  }
}

// A few reflectors must not round the paint away.
double BrightestKept(const std::vector<SeenCell>& seen) {
  double brightest = 0;
  for (const SeenCell& cell : seen) brightest = std::max(brightest, cell.intensity);
  const std::ptrdiff_t rank = std::ssize(seen) * 99 / 100;
  const auto dim = [&](const SeenCell& cell) { return kMaxContrast * cell.intensity < brightest; };
  if (std::ranges::count_if(seen, dim) <= rank) return brightest;
  std::vector<double> means(seen.size());
  std::ranges::transform(seen, means.begin(), &SeenCell::intensity);
  std::nth_element(means.begin(), means.begin() + rank, means.end());
  return means[rank] > 0 ? kMaxContrast * means[rank] : brightest;
}

}  // namespace

GroundHeights::GroundHeights(const ColumnGrid& grid) : heights_(Square(kSide)) {
  constexpr int kMargin = ColumnGrid::kMargin;
  Heights lowest;
  for (int x = 0; x < kSide; ++x) {
    for (int y = 0; y < kSide; ++y) {
      const auto column = grid.Column(x - kMargin, y - kMargin);
      if (!column.empty()) lowest[x][y] = column.front().position.z();
    }
  }
  Heights surfaces;
  for (int x = 0; x < kSide; ++x) FindSurfaces(grid, lowest, x, surfaces[x]);
  for (int x = 0; x < kSide; ++x) {
    FindMiddles(surfaces, x, &heights_[ColumnGrid::Index(x - kMargin, -kMargin)]);
  }
}

void DrawGround(const ColumnGrid& grid, const GroundHeights& heights, Tile& tile) {
  std::vector<SeenCell> seen;
  seen.reserve(Square(kGroundCellsPerSide));
  for (int x = 0; x < kVoxelsPerSide; ++x) {
    for (int y = 0; y < kVoxelsPerSide; ++y) {
      if (const std::optional<float> height = heights.At(x, y))
        AddSeenCells(grid, x, y, *height, seen);
    }
  }
  if (seen.empty()) return;
  const double brightest = BrightestKept(seen);
  tile.ground_intensity_step = static_cast<float>(brightest / UINT8_MAX);
  const auto in_steps = [&](double value) {
    const double steps =
        brightest > 0 ? std::min<double>(value / brightest * UINT8_MAX, UINT8_MAX) : 0;
    const auto whole = static_cast<int>(steps);  // std::lround() is a library call
    return static_cast<std::uint8_t>(whole + static_cast<int>(steps - whole >= 0.5));
  };
  tile.ground.resize(Square(kGroundCellsPerSide));
  for (const SeenCell& cell : seen) {
    const double variance = cell.intensity_squares / cell.count - Square(cell.intensity);
    tile.ground[cell.index] = {.altitude_m = static_cast<float>(cell.altitudes / cell.count),
                               .count = static_cast<std::uint8_t>(std::min(cell.count, UINT8_MAX)),
                               .intensity = in_steps(cell.intensity),
                               .intensity_sigma = in_steps(std::sqrt(std::max(0.0, variance)))};
  }
}

}  // namespace pilotage
