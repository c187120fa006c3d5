#include "core/map/map_view.h"

#include <utility>

namespace pilotage {

IndexedTile::IndexedTile(Tile tile) : tile_(std::move(tile)) {}

MapView::MapView(std::vector<std::shared_ptr<const IndexedTile>> tiles)
    : tiles_(std::move(tiles)) {}

}  // namespace pilotage
