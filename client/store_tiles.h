// Tiles read straight from a map on disk.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include <absl/status/status.h>

#include "client/tile_source.h"
#include "client/view_keeper.h"
#include "storage/map_store.h"

namespace pilotage {

// Reads on the caller's thread, so a view depends on the request alone. Holds only the tiles of
// the last view and the last probe.
class StoreTiles final : public TileSource {
 public:
  // `store` outlives this.
  explicit StoreTiles(const MapStore& store) : store_(store) {}

  std::shared_ptr<const MapView> ViewAround(const TileRequest& request) override;
  std::shared_ptr<const std::vector<Pole>> Poles() override;
  std::shared_ptr<const MapView> Probe(const Eigen::Vector2d& position, double radius_m) override;

  // Names the first tile or index that was needed and is damaged. Views leave such tiles out, and
  // such an index gives no poles.
  const absl::Status& status() const { return status_; }

 private:
  struct Patch {
    std::map<TileId, std::shared_ptr<const IndexedTile>> tiles;  // null for a damaged tile
    ViewKeeper views;
  };

  std::shared_ptr<const MapView> MoveTo(Patch& patch, const Eigen::Vector2d& position,
                                        double radius_m);
  std::shared_ptr<const IndexedTile> Load(TileId id);

  const MapStore& store_;
  Patch around_;
  Patch probed_;
  std::shared_ptr<const std::vector<Pole>> poles_;
  absl::Status status_;
};

}  // namespace pilotage
