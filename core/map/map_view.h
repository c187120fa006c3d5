// Tiles made ready for matching, and the immutable set of them that a sweep is matched against.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include <Eigen/Core>
#include <absl/container/flat_hash_map.h>

#include "core/map/tile.h"

namespace pilotage {

// A tile with a look-up table. Making one takes about a millisecond: do it off the sweep's thread.
class IndexedTile {
 public:
  explicit IndexedTile(Tile tile);

  const Tile& tile() const { return tile_; }

 private:
  Tile tile_;
};

class MapView {
 public:
  // No map at all.
  MapView() = default;
  // The tiles are distinct and near each other, as those from TilesAround() are.
  explicit MapView(std::vector<std::shared_ptr<const IndexedTile>> tiles);

  const std::vector<std::shared_ptr<const IndexedTile>>& tiles() const { return tiles_; }

 private:
  std::vector<std::shared_ptr<const IndexedTile>> tiles_;
};

}  // namespace pilotage
