#include "server/keeper/tile_views.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "core/status_macros.h"

namespace pilotage {
namespace {

// Each takes about a megabyte. A fleet that is spread over a site needs all of its tiles all the
// time, and these cover 1.3 km².
constexpr std::size_t kMaxTiles = 1280;

}  // namespace

std::set<TileId> WithNeighbours(const std::set<TileId>& ids) {
  std::set<TileId> around;
  for (const TileId id : ids) {
    for (int i = 0; i < 9; ++i) around.insert({id.x + i / 3 - 1, id.y + i % 3 - 1});
  }
  return around;
}

std::shared_ptr<const IndexedTile> TileViews::Find(TileId id, std::uint64_t version) {
  const std::lock_guard lock(mutex_);
  const auto slot = slots_.find(id);
  if (slot == slots_.end() || slot->second.tile->tile().version != version) return nullptr;
  slot->second.last_use = ++uses_;
  return slot->second.tile;
}

absl::StatusOr<std::shared_ptr<const IndexedTile>> TileViews::Get(const MapStore& map, TileId id) {
  const auto& versions = map.info().tile_versions;
  if (const auto listed = versions.find(id); listed != versions.end()) {
    if (auto held = Find(id, listed->second)) return held;
  }
  ASSIGN_OR_RETURN(Tile tile, map.Read(id));
  auto indexed = std::make_shared<const IndexedTile>(std::move(tile));
  const std::lock_guard lock(mutex_);
  slots_[id] = {indexed, ++uses_};
  if (slots_.size() > kMaxTiles) {
    slots_.erase(
        std::ranges::min_element(slots_, {}, [](const auto& old) { return old.second.last_use; }));
  }
  return indexed;
}

MapView TileViews::View(const MapStore& map, const std::set<TileId>& ids) {
  std::vector<std::shared_ptr<const IndexedTile>> tiles;
  for (const TileId id : ids) {
    if (auto tile = Get(map, id); tile.ok()) tiles.push_back(*std::move(tile));
  }
  return MapView(std::move(tiles));
}

}  // namespace pilotage
