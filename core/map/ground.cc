#include "core/map/ground.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

using Heights = std::vector<std::optional<float>>;

constexpr double kMaxContrast = 16;  // of the brightest cell kept, over the 99th percentile
constexpr int kSurroundings = 4;     // columns either way: wider than half a container
constexpr float kMaxRiseM = 0.4F;    // over the low part of the surroundings: a kerb on a ramp
constexpr float kMaxSinkM = 0.3F;    // below it: deeper points are reflections
constexpr float kFootBandM = 0.4F;   // a raster cell with points this near above is a wall's foot

// The value at `share` of the way up the heights within `reach` columns.
std::optional<float> Quantile(const Heights& heights, int x, int y, int reach, float share,
                              std::vector<float>& scratch) {
  scratch.clear();
  for (int i = x - reach; i <= x + reach; ++i) {
    for (int j = y - reach; j <= y + reach; ++j) {
      if (!ColumnGrid::Holds(i, j)) continue;
      if (const auto& height = heights[ColumnGrid::Index(i, j)]) scratch.push_back(*height);
    }
  }
  if (scratch.empty()) return std::nullopt;
  const auto nth = scratch.begin() + FloorToInt(share * static_cast<float>(scratch.size()));
  std::nth_element(scratch.begin(), nth, scratch.end());
  return *nth;
}

template <typename Function>
Heights ForEachColumn(const Function& height_at) {
  Heights heights(Square(ColumnGrid::kSide));
  for (int x = -ColumnGrid::kMargin; ColumnGrid::Holds(x, 0); ++x) {
    for (int y = -ColumnGrid::kMargin; ColumnGrid::Holds(0, y); ++y) {
      heights[ColumnGrid::Index(x, y)] = height_at(x, y);
    }
  }
  return heights;
}

struct CellSums {
  int count = 0;
  bool at_foot = false;
  double altitude = 0;
  double intensity = 0;
  double intensity_squares = 0;
};

std::vector<CellSums> SumGround(const ColumnGrid& grid, const GroundHeights& heights) {
  std::vector<CellSums> cells(Square(kGroundCellsPerSide));
  for (int x = 0; x < kVoxelsPerSide; ++x) {
    for (int y = 0; y < kVoxelsPerSide; ++y) {
      const std::optional<float> height = heights.At(x, y);
      if (!height) continue;
      for (const auto& [position, intensity] :
           grid.Column(x, y, *height - kGroundBandM, *height + kFootBandM)) {
        CellSums& cell = cells[FloorToInt(position.x() / kGroundCellSizeM) +
                               FloorToInt(position.y() / kGroundCellSizeM) * kGroundCellsPerSide];
        cell.at_foot = cell.at_foot || position.z() > *height + kGroundBandM;
        ++cell.count;
        cell.altitude += position.z();
        cell.intensity += intensity;
        cell.intensity_squares += Square<double>(intensity);
      }
    }
  }
  return cells;
}

}  // namespace

GroundHeights::GroundHeights(const ColumnGrid& grid) {
  std::vector<float> scratch;
  const Heights lowest = ForEachColumn([&](int x, int y) -> std::optional<float> {
    const auto column = grid.Column(x, y);
    return column.empty() ? std::nullopt : std::optional(column.front().position.z());
  });
  const Heights own = ForEachColumn([&](int x, int y) -> std::optional<float> {
    if (!lowest[ColumnGrid::Index(x, y)]) return std::nullopt;
    const float low = *Quantile(lowest, x, y, kSurroundings, 0.2F, scratch);
    const auto candidates = grid.Column(x, y, low - kMaxSinkM, low + kMaxRiseM);
    if (candidates.empty()) return std::nullopt;
    const float bottom = candidates.front().position.z();
    const auto surface = grid.Column(x, y, bottom, bottom + kGroundBandM);
    return surface[surface.size() / 2].position.z();
  });
  heights_ = ForEachColumn([&](int x, int y) { return Quantile(own, x, y, 1, 0.45F, scratch); });
}

void DrawGround(const ColumnGrid& grid, const GroundHeights& heights, Tile& tile) {
  const std::vector<CellSums> sums = SumGround(grid, heights);
  const auto is_ground = [](const CellSums& cell) { return cell.count > 0 && !cell.at_foot; };
  std::vector<double> means;
  for (const CellSums& cell : sums) {
    if (is_ground(cell)) means.push_back(cell.intensity / cell.count);
  }
  if (means.empty()) return;
  // A few reflectors must not round the paint away.
  const auto bright = means.begin() + std::ssize(means) * 99 / 100;
  std::nth_element(means.begin(), bright, means.end());
  double brightest = *std::max_element(bright, means.end());
  if (*bright > 0) brightest = std::min(brightest, kMaxContrast * *bright);
  tile.ground_intensity_step = static_cast<float>(brightest / UINT8_MAX);
  const auto in_steps = [&](double value) {
    const double steps = brightest > 0 ? value / brightest * UINT8_MAX : 0;
    return static_cast<std::uint8_t>(std::lround(std::min<double>(steps, UINT8_MAX)));
  };
  tile.ground.resize(sums.size());
  for (std::size_t i = 0; i < sums.size(); ++i) {
    const CellSums& cell = sums[i];
    if (!is_ground(cell)) continue;
    const double mean = cell.intensity / cell.count;
    const double variance = std::max(0.0, cell.intensity_squares / cell.count - Square(mean));
    tile.ground[i] = {.altitude_m = static_cast<float>(cell.altitude / cell.count),
                      .count = static_cast<std::uint8_t>(std::min(cell.count, UINT8_MAX)),
                      .intensity = in_steps(mean),
                      .intensity_sigma = in_steps(std::sqrt(variance))};
  }
}

}  // namespace pilotage
