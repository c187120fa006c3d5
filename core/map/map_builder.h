// Turns a point cloud in the map frame into tiles.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include <Eigen/Core>

#include "core/map/column_grid.h"
#include "core/map/tile.h"

namespace pilotage {

// A point of a map or of an export, in the map frame.
struct MapPoint {
  Eigen::Vector3d position;
  float intensity = 0;
};

// Holds 16 bytes for each point added.
class MapBuilder {
 public:
  // False, and the point is left out, if it is not finite or is past the map's coordinate limits.
  // An intensity that is negative or not finite counts as 0.
  bool Add(const MapPoint& point);

  // The tiles that hold a point, in rising order.
  std::vector<TileId> TileIds() const;
  // Also looks at the edges of the neighbouring tiles. Safe to call from several threads.
  Tile Build(TileId id, std::uint64_t version) const;

 private:
  std::vector<TilePoint> PointsWithMargin(TileId id) const;

  std::map<TileId, std::vector<TilePoint>> points_;
};

}  // namespace pilotage
