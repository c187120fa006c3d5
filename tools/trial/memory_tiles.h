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
  std::shared_ptr<const std::vector<Pole>> Poles() override;
  std::shared_ptr<const MapView> Probe(const Eigen::Vector2d& position, double radius_m) override;

 private:
  std::vector<std::shared_ptr<const IndexedTile>> Around(const Eigen::Vector2d& position,
                                                         double radius_m) const;

  std::map<TileId, std::shared_ptr<const IndexedTile>> tiles_;
  std::shared_ptr<const std::vector<Pole>> poles_;
  ViewKeeper views_;
  ViewKeeper probes_;
};

}  // namespace pilotage
