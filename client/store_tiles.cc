#include "client/store_tiles.h"

#include <utility>
#include <vector>

namespace pilotage {

std::shared_ptr<const MapView> StoreTiles::ViewAround(const TileRequest& request) {
  decltype(held_) around;
  std::vector<std::shared_ptr<const IndexedTile>> tiles;
  for (const TileId id : TilesAround(request.position, request.radius_m)) {
    if (!store_.info().tile_versions.contains(id)) continue;
    std::shared_ptr<const IndexedTile>& slot = around[id];
    if (const auto held = held_.find(id); held != held_.end()) {
      slot = held->second;
    } else if (absl::StatusOr<Tile> tile = store_.Read(id); tile.ok()) {
      slot = std::make_shared<const IndexedTile>(*std::move(tile));
    } else {
      status_.Update(tile.status());
    }
    if (slot) tiles.push_back(slot);
  }
  held_ = std::move(around);
  return views_.ViewOf(std::move(tiles));
}

}  // namespace pilotage
