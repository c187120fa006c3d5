#include "core/map/column_grid.h"

#include <algorithm>
#include <numeric>

namespace pilotage {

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
    std::sort(
        points_.data() + starts_[i], points_.data() + starts_[i + 1],
        [](const TilePoint& a, const TilePoint& b) { return a.position.z() < b.position.z(); });
  }
}

std::span<const TilePoint> ColumnGrid::Column(int x, int y) const {
  if (!Holds(x, y)) return {};
  return {points_.data() + starts_[Index(x, y)], points_.data() + starts_[Index(x, y) + 1]};
}

std::span<const TilePoint> ColumnGrid::Column(int x, int y, float low, float high) const {
  const std::span<const TilePoint> column = Column(x, y);
  const auto below = [](const TilePoint& point, float z) { return point.position.z() < z; };
  const auto first = std::lower_bound(column.begin(), column.end(), low, below);
  return {first, std::lower_bound(first, column.end(), high, below)};
}

}  // namespace pilotage
