// Tiles made ready for matching, and the immutable set of them that a sweep is matched against.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include <Eigen/Core>

#include "core/geometry/grid.h"
#include "core/map/pole.h"
#include "core/map/tile.h"

namespace pilotage {

// A tile with a look-up table. Making one takes about a millisecond: do it off the sweep's thread.
class IndexedTile {
 public:
  explicit IndexedTile(Tile tile);

  const Tile& tile() const { return tile_; }
  // As CylindersOf().
  const Tile& cylinders() const { return cylinders_; }
  // The indices of its voxels, less those that are plainly the ground: most, as a rule.
  const std::vector<std::uint32_t>& raised() const { return raised_; }

  // The voxel in this cell or, for an empty cell, the nearest one that touches it. So one look-up
  // finds a surface from half a metre away, without a search for neighbours.
  const Voxel* Find(int x, int y, int z) const {
    const int column = x * kVoxelsPerSide + y;
    for (std::uint32_t i = starts_[column]; i < starts_[column + 1]; ++i) {
      const auto layer = static_cast<std::uint32_t>(z - runs_[i].bottom);
      if (layer < runs_[i].height) return &tile_.voxels[nearest_[runs_[i].first + layer]];
    }
    return nullptr;
  }

 private:
  // Consecutive cells of a column that lead to a voxel. Most columns have one run.
  struct Run {
    int bottom;
    std::uint32_t height;
    std::uint32_t first;  // in `nearest_`
  };

  Tile tile_;
  Tile cylinders_;
  std::vector<std::uint32_t> raised_;
  std::vector<std::uint32_t> starts_;  // of each column, in `runs_`
  std::vector<Run> runs_;
  std::vector<std::uint32_t> nearest_;  // indices of voxels
};

class MapView {
 public:
  struct Hit {
    const Voxel* voxel = nullptr;
    Eigen::Vector3f from_mean;  // the point, measured from the voxel's mean
  };

  // No map at all.
  MapView() = default;
  // The tiles are distinct and near each other, as those from TilesAround() are.
  explicit MapView(std::vector<std::shared_ptr<const IndexedTile>> tiles);

  const std::vector<std::shared_ptr<const IndexedTile>>& tiles() const { return tiles_; }
  const std::vector<Pole>& poles() const { return poles_; }
  // The part that TilesAround() gives.
  MapView Near(const Eigen::Vector2d& position, double radius_m) const;
  // The look-ups take points measured from here.
  const Eigen::Vector3d& origin() const { return origin_; }

  Hit Find(const Eigen::Vector3f& point) const {
    const IndexedTile* tile = TileUnder(point);
    if (tile == nullptr || !(std::abs(point.z()) < static_cast<float>(kMaxHeightM))) return {};
    const int x = static_cast<int>(point.x() / kVoxelSizeM);
    const int y = static_cast<int>(point.y() / kVoxelSizeM);
    const int in_x = x % kVoxelsPerSide;
    const int in_y = y % kVoxelsPerSide;
    const Voxel* voxel = tile->Find(in_x, in_y, FloorToInt(point.z() / kVoxelSizeM));
    if (voxel == nullptr) return {};
    const Eigen::Vector3f corner = Eigen::Vector3i(x - in_x, y - in_y, 0).cast<float>();
    return {voxel, point - corner * kVoxelSizeM - voxel->mean};
  }

  // The tile that holds this point's column, or null.
  const IndexedTile* TileUnder(const Eigen::Vector3f& point) const {
    const Eigen::Array2f place = point.head<2>() / static_cast<float>(kTileSizeM);
    if (!(place >= 0 && place < size_.cast<float>()).all()) return nullptr;
    return grid_[static_cast<int>(place.x()) * size_.y() + static_cast<int>(place.y())];
  }

  // The raster cell under this point, or null where no ground was seen.
  const GroundCell* GroundUnder(const Eigen::Vector3f& point) const;

 private:
  std::vector<std::shared_ptr<const IndexedTile>> tiles_;
  std::vector<Pole> poles_;
  Eigen::Vector3d origin_ = Eigen::Vector3d::Zero();
  Eigen::Array2i size_ = Eigen::Array2i::Zero();  // in tiles
  std::vector<const IndexedTile*> grid_;
};

}  // namespace pilotage
