// A submap's ground laid on the map's. Most of it plainly agrees, so each sample is paired with the
// cell under it in one pass, and the points of a column are made only when they are asked for.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/change/cells.h"
#include "core/change/map_ground.h"
#include "core/change/scratch.h"
#include "core/change/submap.h"

namespace pilotage::change {

// From the submap's origin.
inline Eigen::Vector3f PlaceOf(const GroundSample& sample) {
  return {(static_cast<float>(sample.x) + 0.5F) * kGroundCellSizeM,
          (static_cast<float>(sample.y) + 0.5F) * kGroundCellSizeM, sample.altitude_m};
}

// Whether a tile can have a voxel at this height.
inline bool FitsVoxel(float z) { return std::abs(z) < float{kMaxHeightM - 1}; }

// From a sensor's intensities to the map's: through 0, the usual ground and the paint.
struct IntensityScale {
  float usual_seen = 1;
  float usual_mapped = 0;  // the median where both have ground; 0 if either has no intensities
  float slope = 0;         // above the usual

  float operator()(float seen) const {
    const float dark = std::min(seen, usual_seen);
    return dark / usual_seen * usual_mapped + slope * (seen - dark);
  }
};

// Points are measured from the view's origin. Of a cell, only the column counts. For one thread.
class LaidGround {
 public:
  static constexpr float kUnmapped = -1;
  // Each has an entry for each sample.
  struct Pairs {
    std::span<float> seen;    // its intensity, on the sensor's scale
    std::span<float> mapped;  // the map's, or kUnmapped
    std::span<float> rise_m;  // over the map's ground, where it has any
  };

  // `samples` and the tiles of `map` outlive this. `first` is the cell at the view's origin.
  LaidGround(std::span<const GroundSample> samples, const Eigen::Isometry3f& view_from_submap,
             const MapView& map, const MapCell& first);

  const MapGround& map() const { return map_; }
  const IntensityScale& scale() const { return scale_; }
  const Pairs& pairs() const { return pairs_; }
  // Those with samples, at z = 0, in rising order.
  const std::vector<MapCell>& columns() const { return *columns_; }

  // In columns().
  std::optional<std::size_t> IndexOf(const MapCell& cell) const {
    const Column& column = At(cell);
    return column.count == 0 ? std::nullopt : std::optional<std::size_t>(column.index);
  }
  MapCell ColumnOf(std::size_t sample) const;

  std::size_t CountIn(const MapCell& cell) const { return At(cell).count; }
  // Those under which the map has no ground.
  std::size_t UnmappedIn(const MapCell& cell) const { return At(cell).unmapped; }
  // That of the first point, or NaN.
  float AltitudeIn(const MapCell& cell) const { return At(cell).altitude_m; }
  // With intensities on the map's scale. They stay valid.
  std::span<const TilePoint> In(const MapCell& cell) const;

 private:
  struct Column {
    std::uint32_t count = 0;
    std::uint32_t unmapped = 0;
    std::uint32_t first = 0;  // of its samples; `nexts_` leads on
    float altitude_m = NAN;
    std::uint32_t index = 0;
  };

  const Column& At(const MapCell& cell) const {
    const auto x = static_cast<unsigned>(cell.x - first_.x - corner_.x());
    const auto y = static_cast<unsigned>(cell.y - first_.y - corner_.y());
    return x < size_x_ && y < size_y_ ? (*grid_)[x * size_y_ + y] : grid_->back();
  }
  void MakeGrid();
  void PairSamples(const MapView& map);

  std::span<const GroundSample> samples_;
  Eigen::Isometry3f view_from_submap_;
  MapGround map_;
  MapCell first_;
  IntensityScale scale_;
  Scratch<float> room_;
  Pairs pairs_;
  Scratch<std::uint32_t> nexts_;
  // The box of columns around the samples, from `first_`, and then an empty column.
  Eigen::Vector2i corner_ = Eigen::Vector2i::Zero();
  unsigned size_x_ = 0;
  unsigned size_y_ = 0;
  Scratch<Column> grid_;
  Scratch<MapCell> columns_;
  mutable Scratch<TilePoint> points_;
  mutable Scratch<std::span<const TilePoint>> made_;  // for each of `columns_`; empty until asked
};

}  // namespace pilotage::change
