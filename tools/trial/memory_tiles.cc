#include "tools/trial/memory_tiles.h"

#include <utility>

namespace pilotage {

MemoryTiles::MemoryTiles(const std::vector<MapPoint>& cloud) {
  MapBuilder builder;
  for (const MapPoint& point : cloud) builder.Add(point);
  for (const TileId id : builder.TileIds()) {
    tiles_[id] = std::make_shared<const IndexedTile>(builder.Build(id, 1));
  }
}

std::shared_ptr<const MapView> MemoryTiles::ViewAround(const TileRequest& request) {
  std::vector<std::shared_ptr<const IndexedTile>> around;
  for (const TileId id : TilesAround(request.position, request.radius_m)) {
    if (const auto tile = tiles_.find(id); tile != tiles_.end()) around.push_back(tile->second);
  }
  return views_.ViewOf(std::move(around));
}

}  // namespace pilotage
