#include "core/change/map_ground.h"

#include <algorithm>

namespace pilotage::change {

MapGround::MapGround(const MapView& map) {
  const TileId first = TileAt(map.origin().head<2>());
  for (const auto& indexed : map.tiles()) {
    tiles_x_ = std::max<unsigned>(tiles_x_, indexed->tile().id.x - first.x + 1);
    tiles_y_ = std::max<unsigned>(tiles_y_, indexed->tile().id.y - first.y + 1);
  }
  firsts_.resize(std::size_t{tiles_x_} * tiles_y_);
  for (const auto& indexed : map.tiles()) {
    const Tile& tile = indexed->tile();
    if (tile.ground.empty()) continue;
    firsts_[(tile.id.x - first.x) * tiles_y_ + tile.id.y - first.y] = {tile.ground.data(),
                                                                       tile.ground_intensity_step};
  }
}

}  // namespace pilotage::change
