// A submap laid on a map view, for looking things up in either at the same place.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/change/cell_buckets.h"
#include "core/change/cells.h"
#include "core/change/map_ground.h"
#include "core/change/scratch.h"
#include "core/change/submap.h"
#include "core/map/map_view.h"

namespace pilotage::change {

// From the submap's origin.
inline Eigen::Vector3f PlaceOf(const GroundSample& sample) {
  return {(static_cast<float>(sample.x) + 0.5F) * kGroundCellSizeM,
          (static_cast<float>(sample.y) + 0.5F) * kGroundCellSizeM, sample.altitude_m};
}

// Points are measured from the view's origin, and their intensities are on the map's scale.
class LaidSubmap {
 public:
  // `map` outlives this.
  LaidSubmap(const Submap& submap, const Pose& map_from_submap, const MapView& map);

  const MapView& map() const { return map_; }
  const MapGround& map_ground() const { return map_ground_; }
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
  const std::vector<MapCell>& surface_cells() const { return surface_.cells(); }
  const std::vector<MapCell>& ground_columns() const { return ground_.cells(); }
  std::span<const TilePoint> SurfaceIn(const MapCell& cell) const { return surface_.In(cell); }
  // Calls `visit` for the surface points in the cell and the 26 that touch it.
  template <typename Visit>
  void VisitSurfaceAround(const MapCell& cell, const Visit& visit) const {
    for (int x = cell.x - 1; x <= cell.x + 1; ++x) {
      for (int y = cell.y - 1; y <= cell.y + 1; ++y) {
        for (const TilePoint& point : surface_.In({x, y, cell.z}, 1)) visit(point);
      }
    }
  }
  std::span<const TilePoint> GroundIn(const MapCell& cell) const {
    return ground_.In({cell.x, cell.y, 0});
  }
  bool IsFree(const Eigen::Vector3f& point) const {
    const Eigen::Vector3f cubes = submap_from_view_ * point / kSpaceCellM - free_corner_;
    if (!(cubes.array() >= 0 && cubes.array() < free_size_.cast<float>()).all()) return false;
    const Eigen::Vector3i cube = cubes.cast<int>();
    return ((*free_)[cube.x() * free_size_.y() + cube.y()] >> cube.z() & 1) != 0;
  }

 private:
  void LayFreeSpace(const std::vector<FreeColumn>& columns);

  const MapView& map_;
  MapGround map_ground_;
  MapCell first_cell_;  // at the view's origin
  Eigen::Isometry3f submap_from_view_;
  float usual_intensity_ = 0;
  CellBuckets surface_;
  CellBuckets ground_;
  // The layers of each column in the box around the free space, which is measured in cubes.
  Scratch<std::uint64_t> free_;
  Eigen::Vector3f free_corner_ = Eigen::Vector3f::Zero();
  Eigen::Array3i free_size_ = Eigen::Array3i::Zero();
};

}  // namespace pilotage::change
