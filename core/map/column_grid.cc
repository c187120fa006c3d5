#include "core/map/column_grid.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>

namespace pilotage {
namespace {

constexpr std::size_t kShortColumn = 64;

// In a short column, counting the points below each takes less time than a sort's wrong guesses.
void SortByHeight(std::span<TilePoint> column) {
  if (column.size() < 2) return;
  if (column.size() > kShortColumn) {
    std::sort(column.begin(), column.end(), [](const TilePoint& a, const TilePoint& b) {
      return a.position.z() < b.position.z();
    });
    return;
  }
  // Not cleared, which would cost as much as the rest.
  thread_local std::array<TilePoint, kShortColumn> points;
  thread_local std::array<float, kShortColumn + 3> heights;
  for (std::size_t i = 0; i < column.size(); ++i) {
    points[i] = column[i];
    heights[i] = column[i].position.z();
  }
  std::fill_n(&heights[column.size()], 3, HUGE_VALF);
  const std::size_t padded = (column.size() + 3) / 4 * 4;  // to whole SIMD registers
  std::array<std::uint8_t, kShortColumn> ties = {};
  for (std::size_t i = 0; i < column.size(); ++i) {
    int below = 0;
    for (std::size_t j = 0; j < padded; ++j) below += static_cast<int>(heights[j] < heights[i]);
    column[below + ties[below]++] = points[i];
  }
}

}  // namespace

ColumnGrid::ColumnGrid(const std::vector<TilePoint>& points)
    : points_(points.size()), starts_(kSide * kSide + 1) {
  const auto index_of = [](const TilePoint& point) {
    return Index(ColumnOf(point.position.x()), ColumnOf(point.position.y()));
  };
  for (const TilePoint& point : points) ++starts_[index_of(point) + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  std::vector<std::size_t> next = starts_;
  for (const TilePoint& point : points) points_[next[index_of(point)]++] = point;
  for (std::size_t i = 0; i + 1 < starts_.size(); ++i) {
    SortByHeight({points_.data() + starts_[i], points_.data() + starts_[i + 1]});
  }
}

std::span<const TilePoint> ColumnGrid::Column(int x, int y) const {
  if (!Holds(x, y)) return {};
  return {points_.data() + starts_[Index(x, y)], points_.data() + starts_[Index(x, y) + 1]};
}

std::span<const TilePoint> ColumnGrid::Column(int x, int y, float low, float high) const {
  const std::span<const TilePoint> column = Column(x, y);
  const auto below = [](const TilePoint& point, float z) { return point.position.z() < z; };
  if (column.empty()) return column;
  // Most columns are bare ground, which is wanted whole.
  const auto first = below(column.front(), low)
                         ? std::lower_bound(column.begin(), column.end(), low, below)
                         : column.begin();
  if (below(column.back(), high)) return {first, column.end()};
  return {first, std::lower_bound(first, column.end(), high, below)};
}

}  // namespace pilotage
