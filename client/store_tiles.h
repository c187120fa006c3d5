// Tiles read straight from a map on disk.
#pragma once

#include <map>
#include <memory>

#include <absl/status/status.h>

#include "client/tile_source.h"
#include "client/view_keeper.h"
#include "storage/map_store.h"

namespace pilotage {

// Reads on the caller's thread, so a view depends on the request alone. Holds only the tiles of
// the last view.
class StoreTiles final : public TileSource {
 public:
  // `store` outlives this.
  explicit StoreTiles(const MapStore& store) : store_(store) {}

  std::shared_ptr<const MapView> ViewAround(const TileRequest& request) override;

  // Names the first tile that was needed and is damaged. Views leave such tiles out.
  const absl::Status& status() const { return status_; }

 private:
  const MapStore& store_;
  std::map<TileId, std::shared_ptr<const IndexedTile>> held_;  // null for a damaged tile
  ViewKeeper views_;
  absl::Status status_;
};

}  // namespace pilotage
