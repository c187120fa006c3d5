#include "tools/trial/memory_tiles.h"

namespace pilotage {

MemoryTiles::MemoryTiles(const std::vector<MapPoint>& cloud) {
  MapBuilder builder;
  for (const MapPoint& point : cloud) builder.Add(point);
  for (const TileId id : builder.TileIds()) {
    tiles_[id] = std::make_shared<const IndexedTile>(builder.Build(id, 1));
  }
}

std::shared_ptr<const MapView> MemoryTiles::ViewAround(const TileRequest& request) {
  return views_.ViewOf(Around(request.position, request.radius_m));
}

std::shared_ptr<const std::vector<Pole>> MemoryTiles::Poles() {
  if (poles_) return poles_;
  std::vector<const Tile*> all;
  all.reserve(tiles_.size());
  for (const auto& [id, indexed] : tiles_) all.push_back(&indexed->tile());
  poles_ = std::make_shared<const std::vector<Pole>>(FindPoles(all));
  return poles_;
}

std::shared_ptr<const MapView> MemoryTiles::Probe(const Eigen::Vector2d& position,
                                                  double radius_m) {
  return probes_.ViewOf(Around(position, radius_m));
}

std::vector<std::shared_ptr<const IndexedTile>> MemoryTiles::Around(const Eigen::Vector2d& position,
                                                                    double radius_m) const {
  std::vector<std::shared_ptr<const IndexedTile>> around;
  for (const TileId id : TilesAround(position, radius_m)) {
    if (const auto tile = tiles_.find(id); tile != tiles_.end()) around.push_back(tile->second);
  }
  return around;
}

}  // namespace pilotage
