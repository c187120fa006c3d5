// A submap's points, sorted into the map's cells by counting.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "core/change/cells.h"
#include "core/change/scratch.h"

namespace pilotage::change {

class CellBuckets {
 public:
  enum class By : std::uint8_t { kCell, kColumn };  // a column is its cell at z = 0

  // Call it once. The points are measured from the corner of `first`, whose z is 0, and have no
  // negative x or y. Memory grows with the box around them. Each cell keeps their order.
  void Fill(std::span<const TilePoint> points, const MapCell& first, By by);

  // Those with points, in rising order.
  const std::vector<MapCell>& cells() const { return *cells_; }

  // Also those in the `reach` cells above and below.
  std::span<const TilePoint> In(const MapCell& cell, int reach = 0) const {
    const auto x = static_cast<unsigned>(cell.x - corner_.x);
    const auto y = static_cast<unsigned>(cell.y - corner_.y);
    if (x >= size_x_ || y >= size_y_) return {};
    const Column& column = (*columns_)[x * size_y_ + y];
    const int low = std::max(cell.z - reach, column.low);
    const int high = std::min(cell.z + reach, column.high);
    if (low > high) return {};
    return {points_->data() + (*starts_)[column.slot + low],
            points_->data() + (*starts_)[column.slot + high + 1]};
  }

 private:
  // Each cell from `low` to `high` has a slot in `starts_`: `slot` plus its z.
  struct Column {
    int low = INT16_MAX;
    int high = INT16_MIN;
    int slot = 0;
  };

  MapCell corner_;
  unsigned size_x_ = 0;
  unsigned size_y_ = 0;
  Scratch<Column> columns_;
  Scratch<std::uint32_t> starts_;  // in `points_`
  Scratch<TilePoint> points_;
  Scratch<MapCell> cells_;
};

}  // namespace pilotage::change
