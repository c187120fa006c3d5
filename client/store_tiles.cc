#include "client/store_tiles.h"

#include <utility>
#include <vector>

namespace pilotage {

std::shared_ptr<const MapView> StoreTiles::ViewAround(const TileRequest& request) {
  return MoveTo(around_, request.position, request.radius_m);
}

std::shared_ptr<const std::vector<Pole>> StoreTiles::Poles() {
  if (poles_) return poles_;
  absl::StatusOr<std::vector<Pole>> poles = store_.ReadPoles();
  status_.Update(poles.status());
  poles_ =
      std::make_shared<const std::vector<Pole>>(std::move(poles).value_or(std::vector<Pole>()));
  return poles_;
}

std::shared_ptr<const MapView> StoreTiles::Probe(const Eigen::Vector2d& position, double radius_m) {
  return MoveTo(probed_, position, radius_m);
}

std::shared_ptr<const MapView> StoreTiles::MoveTo(Patch& patch, const Eigen::Vector2d& position,
                                                  double radius_m) {
  decltype(patch.tiles) held;
  std::vector<std::shared_ptr<const IndexedTile>> intact;
  for (const TileId id : TilesAround(position, radius_m)) {
    if (!store_.info().tile_versions.contains(id)) continue;
    if (const auto& tile = held[id] = Load(id)) intact.push_back(tile);
  }
  patch.tiles = std::move(held);
  return patch.views.ViewOf(std::move(intact));
}

std::shared_ptr<const IndexedTile> StoreTiles::Load(TileId id) {
  for (const Patch* patch : {&around_, &probed_}) {
    if (const auto held = patch->tiles.find(id); held != patch->tiles.end()) return held->second;
  }
  absl::StatusOr<Tile> tile = store_.Read(id);
  status_.Update(tile.status());
  return tile.ok() ? std::make_shared<const IndexedTile>(*std::move(tile)) : nullptr;
}

}  // namespace pilotage
