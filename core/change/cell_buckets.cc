#include "core/change/cell_buckets.h"

#include <cmath>
#include <numeric>

namespace pilotage::change {
namespace {

// As ColumnGrid::ColumnOf(), for what is not negative.
int WholeCells(float metres) { return static_cast<int>(metres / kVoxelSizeM); }

// The box of the points' columns, and of those that touch them.
Eigen::AlignedBox2i ColumnsUnder(std::span<const TilePoint> points) {
  Eigen::Array2f low = Eigen::Array2f::Constant(HUGE_VALF);
  Eigen::Array2f high = Eigen::Array2f::Zero();
  for (const TilePoint& point : points) {
    low = low.min(point.position.head<2>().array());
    high = high.max(point.position.head<2>().array());
  }
  return {Eigen::Vector2i(WholeCells(low.x()) - 1, WholeCells(low.y()) - 1),
          Eigen::Vector2i(WholeCells(high.x()) + 1, WholeCells(high.y()) + 1)};
}

}  // namespace

void CellBuckets::Fill(std::span<const TilePoint> points, const MapCell& first) {
  cells_->clear();
  if (points.empty()) return;
  const Eigen::AlignedBox2i box = ColumnsUnder(points);
  corner_ = {first.x + box.min().x(), first.y + box.min().y(), 0};
  size_x_ = box.sizes().x() + 1;
  size_y_ = box.sizes().y() + 1;

  // First the column of each point, and then its slot.
  Scratch<std::uint32_t> key_room;
  const std::span<std::uint32_t> keys = key_room.AtLeast(points.size());
  for (std::size_t i = 0, size_y = size_y_; i < points.size(); ++i) {
    const Eigen::Vector3f& place = points[i].position;
    keys[i] = static_cast<std::uint32_t>((WholeCells(place.x()) - box.min().x()) * size_y +
                                         WholeCells(place.y()) - box.min().y());
  }
  columns_->assign(std::size_t{size_x_} * size_y_, {});
  const std::span<Column> columns = *columns_;
  const auto layer_of = [&](std::size_t i) {
    return static_cast<std::int16_t>(ColumnGrid::ColumnOf(points[i].position.z()));
  };
  for (std::size_t i = 0; i < points.size(); ++i) {
    Column& column = columns[keys[i]];
    column.low = std::min(column.low, layer_of(i));
    column.high = std::max(column.high, layer_of(i));
  }
  int slots = 0;
  for (Column& column : columns) {
    if (column.low > column.high) continue;
    column.slot = slots - column.low;
    slots += column.high - column.low + 1;
    for (Column* row : {&column - size_y_, &column, &column + size_y_}) {
      row[-1].near = row[0].near = row[1].near = true;
    }
  }
  for (std::size_t i = 0; i < points.size(); ++i) {
    keys[i] = columns[keys[i]].slot + layer_of(i);
  }

  // Each slot's count goes two on, so that placing the points leaves its start where it belongs.
  starts_->assign(slots + 2, 0);
  const std::span<std::uint32_t> starts = *starts_;
  for (const std::uint32_t key : keys) ++starts[key + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  const std::span<TilePoint> sorted = points_.AtLeast(points.size());
  for (std::size_t i = 0; i < points.size(); ++i) sorted[starts[keys[i] + 1]++] = points[i];

  const Column* column = columns.data();
  for (int x = 0; x <= box.sizes().x(); ++x) {
    for (int y = 0; y <= box.sizes().y(); ++y, ++column) {
      for (int z = column->low; z <= column->high; ++z) {
        if (starts[column->slot + z] == starts[column->slot + z + 1]) continue;
        cells_->emplace_back() = {corner_.x + x, corner_.y + y, z};
      }
    }
  }
}

}  // namespace pilotage::change
