// A submap laid on a map view, for looking things up in either at the same place.
#pragma once

#include <span>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "core/change/cells.h"
#include "core/change/space_grid.h"
#include "core/change/submap.h"
#include "core/map/map_view.h"

namespace pilotage::change {

// From the submap's origin.
inline Eigen::Vector3f PlaceOf(const GroundSample& sample) {
  return {(static_cast<float>(sample.x) + 0.5F) * kGroundCellSizeM,
          (static_cast<float>(sample.y) + 0.5F) * kGroundCellSizeM, sample.altitude_m};
}

// The map's intensity for a ground cell of this tile.
inline float IntensityOf(const GroundCell& cell, const Tile& tile) {
  return static_cast<float>(cell.intensity) * tile.ground_intensity_step;
}

// Reorders the values, of which there is at least one.
float Quantile(std::vector<float>& values, float share);

// Points are measured from the view's origin, and their intensities are on the map's scale.
class LaidSubmap {
 public:
  // `map` outlives this.
  LaidSubmap(const Submap& submap, const Pose& map_from_submap, const MapView& map);

  const MapView& map() const { return map_; }
  // The map's median intensity on the ground that was seen; 0 if either has no intensities.
  float usual_intensity() const { return usual_intensity_; }

  MapCell CellOf(const Eigen::Vector3f& point) const;
  Eigen::Vector3f CornerOf(const MapCell& cell) const;
  // A voxel's mean, or a sample of the ledger.
  Eigen::Vector3f FromTile(TileId tile, const Eigen::Vector3f& point) const;
  // At most kMaxSamples of them, spread evenly.
  std::vector<Sample> ToSamples(TileId tile, std::span<const TilePoint> points) const;

  // The map's voxel in just this cell, or null.
  const Voxel* VoxelIn(const MapCell& cell) const;

  // The cells with surface points, and the columns (at z = 0) with ground, in rising order.
  const std::vector<MapCell>& surface_cells() const { return surface_.cells; }
  const std::vector<MapCell>& ground_columns() const { return ground_.cells; }
  std::span<const TilePoint> SurfaceIn(const MapCell& cell) const { return surface_.In(cell); }
  std::span<const TilePoint> GroundIn(const MapCell& cell) const {
    return ground_.In({cell.x, cell.y, 0});
  }
  bool IsFree(const Eigen::Vector3f& point) const { return free_.Has(submap_from_view_ * point); }

 private:
  struct Buckets {
    std::vector<MapCell> cells;
    absl::flat_hash_map<MapCell, std::vector<TilePoint>> points;

    void Add(const MapCell& cell, const TilePoint& point);
    std::span<const TilePoint> In(const MapCell& cell) const;
  };

  const MapView& map_;
  MapCell first_cell_;  // at the view's origin
  Eigen::Isometry3f submap_from_view_;
  float usual_intensity_ = 0;
  Buckets surface_;
  Buckets ground_;
  LayerGrid free_;
};

}  // namespace pilotage::change
