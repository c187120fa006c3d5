#include "core/map/map_builder.h"

#include "core/map/ground.h"
#include "core/map/semantics.h"
#include "core/map/tile_builder.h"

namespace pilotage {

bool MapBuilder::Add(const MapPoint& point) {
  const std::optional<PlacedPoint> placed = PlaceInTile(point);
  if (placed) points_[placed->tile].push_back(placed->point);
  return placed.has_value();
}

std::vector<TileId> MapBuilder::TileIds() const {
  std::vector<TileId> ids;
  ids.reserve(points_.size());
  for (const auto& [id, points] : points_) ids.push_back(id);
  return ids;
}

std::vector<TilePoint> MapBuilder::PointsWithMargin(TileId id) const {
  std::vector<TilePoint> points;
  for (int x = -1; x <= 1; ++x) {
    for (int y = -1; y <= 1; ++y) {
      const auto neighbour = points_.find({id.x + x, id.y + y});
      if (neighbour == points_.end()) continue;
      for (const TilePoint& point : neighbour->second) {
        if (const auto seen = InTileOrMargin(point, {x, y})) points.push_back(*seen);
      }
    }
  }
  return points;
}

Tile MapBuilder::Build(TileId id, std::uint64_t version) const {
  return BuildTile(id, version, ColumnGrid(PointsWithMargin(id)));
}

Tile BuildTile(TileId id, std::uint64_t version, const ColumnGrid& grid) {
  const GroundHeights ground(grid);
  Tile tile;
  tile.id = id;
  tile.version = version;
  for (std::uint8_t x = 0; x < kVoxelsPerSide; ++x) {
    for (std::uint8_t y = 0; y < kVoxelsPerSide; ++y) {
      for (const TilePoint& point : grid.Column(x, y)) {
        const VoxelCell cell{x, y,
                             static_cast<std::int16_t>(ColumnGrid::ColumnOf(point.position.z()))};
        if (!tile.voxels.empty() && tile.voxels.back().cell == cell) continue;
        tile.voxels.push_back(DescribeVoxel(grid, ground, cell));
      }
    }
  }
  DrawGround(grid, ground, tile);
  return tile;
}

}  // namespace pilotage
