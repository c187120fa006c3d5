// A submap laid on a map view, for looking things up in either at the same place.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "core/change/cell_buckets.h"
#include "core/change/cells.h"
#include "core/change/laid_ground.h"
#include "core/change/scratch.h"
#include "core/change/submap.h"
#include "core/map/map_view.h"

namespace pilotage::change {

// Calls `visit` for at most `most` of them, spread evenly.
template <typename Entries, typename Visit>
void VisitSome(const Entries& entries, std::size_t most, const Visit& visit) {
  const std::size_t count = std::min(entries.size(), most);
  for (std::size_t i = 0; i < count; ++i) visit(entries[i * entries.size() / count]);
}

// Points are measured from the view's origin, and their intensities are on the map's scale.
class LaidSubmap {
 public:
  // `submap` and `map` outlive this.
  LaidSubmap(const Submap& submap, const Pose& map_from_submap, const MapView& map);

  const MapView& map() const { return map_; }
  const LaidGround& ground() const { return ground_; }

  MapCell CellOf(const Eigen::Vector3f& point) const;
  Eigen::Vector3f CornerOf(const MapCell& cell) const;
  // A voxel's mean, or a sample of the ledger.
  Eigen::Vector3f FromTile(TileId tile, const Eigen::Vector3f& point) const {
    const MapCell first = MapCell::Of(tile, {});
    const Eigen::Vector3i corner(first.x - first_cell_.x, first.y - first_cell_.y, 0);
    return corner.cast<float>() * kVoxelSizeM + point;
  }
  // At most kMaxSamples of them, spread evenly.
  std::vector<Sample> ToSamples(TileId tile, std::span<const TilePoint> points) const;

  // The map's voxel in just this cell, or null.
  const Voxel* VoxelIn(const MapCell& cell) const {
    const Voxel* voxel = VoxelNear(cell);
    return voxel != nullptr && voxel->cell == cell.in_tile() ? voxel : nullptr;
  }
  // As IndexedTile::Find().
  const Voxel* VoxelNear(const MapCell& cell) const {
    const Eigen::Vector3i in_view(cell.x - first_cell_.x, cell.y - first_cell_.y, 0);
    const IndexedTile* tile = map_.TileUnder(in_view.cast<float>() * kVoxelSizeM);
    const VoxelCell in_tile = cell.in_tile();
    return tile == nullptr ? nullptr : tile->Find(in_tile.x, in_tile.y, in_tile.z);
  }

  // The cells with surface points, in rising order.
  const std::vector<MapCell>& surface_cells() const { return surface_.cells(); }
  std::span<const TilePoint> SurfaceIn(const MapCell& cell) const { return surface_.In(cell); }
  bool HasSurfaceNear(const MapCell& column) const { return surface_.IsNear(column); }
  // Calls `visit` for the surface points in the cell and the 26 that touch it.
  template <typename Visit>
  void VisitSurfaceAround(const MapCell& cell, const Visit& visit) const {
    for (int x = cell.x - 1; x <= cell.x + 1; ++x) {
      for (int y = cell.y - 1; y <= cell.y + 1; ++y) {
        for (const TilePoint& point : surface_.In({x, y, cell.z}, 1)) visit(point);
      }
    }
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
  MapCell first_cell_;  // at the view's origin
  Eigen::Isometry3f view_from_submap_;
  Eigen::Isometry3f submap_from_view_;
  LaidGround ground_;
  CellBuckets surface_;
  // The layers of each column in the box around the free space, which is measured in cubes.
  Scratch<std::uint64_t> free_;
  Eigen::Vector3f free_corner_ = Eigen::Vector3f::Zero();
  Eigen::Array3i free_size_ = Eigen::Array3i::Zero();
};

}  // namespace pilotage::change
