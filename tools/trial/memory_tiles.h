// A map that lives in memory, for simulated drives.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "client/tile_source.h"
#include "client/view_keeper.h"
#include "core/map/map_builder.h"

namespace pilotage {

class MemoryTiles final : public TileSource {
 public:
  explicit MemoryTiles(const std::vector<MapPoint>& cloud);

  std::shared_ptr<const MapView> ViewAround(const TileRequest& request) override;

 private:
  std::map<TileId, std::shared_ptr<const IndexedTile>> tiles_;
  ViewKeeper views_;
};

}  // namespace pilotage
