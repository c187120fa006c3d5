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
  // Call it once. The points are measured from the corner of `first`, whose z is 0. They lie on a
  // view's tiles, and memory grows with the box around them. Each cell keeps their order.
  void Fill(std::span<const TilePoint> points, const MapCell& first);

  // Those with points, in rising order.
  const std::vector<MapCell>& cells() const { return *cells_; }

  // Also those in the `reach` cells above and below.
  std::span<const TilePoint> In(const MapCell& cell, int reach = 0) const {
    const Column& column = At(cell);
    const int low = std::max<int>(cell.z - reach, column.low);
    const int high = std::min<int>(cell.z + reach, column.high);
    if (low > high) return {};
    return {points_->data() + (*starts_)[column.slot + low],
            points_->data() + (*starts_)[column.slot + high + 1]};
  }

  // Whether this column or one that touches it has points.
  bool IsNear(const MapCell& cell) const { return At(cell).near; }

 private:
  // Each cell from `low` to `high` has a slot in `starts_`: `slot` plus its z.
  struct Column {
    std::int16_t low = INT16_MAX;
    std::int16_t high = INT16_MIN;
    int slot = 0;
    bool near = false;
  };

  const Column& At(const MapCell& cell) const {
    static constexpr Column kEmpty = {INT16_MAX, INT16_MIN, 0, false};
    const auto x = static_cast<unsigned>(cell.x - corner_.x);
    const auto y = static_cast<unsigned>(cell.y - corner_.y);
    return x < size_x_ && y < size_y_ ? (*columns_)[x * size_y_ + y] : kEmpty;
  }

  MapCell corner_;
  unsigned size_x_ = 0;
  unsigned size_y_ = 0;
  Scratch<Column> columns_;
  Scratch<std::uint32_t> starts_;  // in `points_`
  Scratch<TilePoint> points_;
  Scratch<MapCell> cells_;
};

}  // namespace pilotage::change
