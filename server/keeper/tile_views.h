// Decoded tiles for the keeper's decisions. Those used longest ago are dropped first.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <set>

#include <absl/status/statusor.h>

#include "core/map/map_view.h"
#include "storage/map_store.h"

namespace pilotage {

// These tiles, and the eight around each.
std::set<TileId> WithNeighbours(const std::set<TileId>& ids);

// Safe to use from several threads.
class TileViews {
 public:
  // As MapStore::Read().
  absl::StatusOr<std::shared_ptr<const IndexedTile>> Get(const MapStore& map, TileId id);
  // Null unless it is at hand.
  std::shared_ptr<const IndexedTile> Find(TileId id, std::uint64_t version);
  // Of tiles that are near each other. Those that the map lacks or cannot read are left out.
  MapView View(const MapStore& map, const std::set<TileId>& ids);

 private:
  struct Slot {
    std::shared_ptr<const IndexedTile> tile;
    std::uint64_t last_use = 0;
  };

  std::mutex mutex_;
  std::map<TileId, Slot> slots_;
  std::uint64_t uses_ = 0;
};

}  // namespace pilotage
