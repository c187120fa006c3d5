// How well vehicles are localized in each tile, and how one compares with the others there.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/hash/hash.h>

#include "core/map/tile.h"

namespace pilotage {

struct Quality {
  double tracking_share = 0;
  std::optional<double> match;
  std::optional<double> protection_m;
};

// Of at least one. Each value is the mean of those that have it.
Quality MeanOf(std::span<const Quality> qualities);

// Each tile remembers its last few vehicles, which count alike however long they stayed.
class FleetQuality {
 public:
  static constexpr std::size_t kVehiclesPerTile = 8;
  static constexpr std::size_t kMaxTiles = 65'536;

  // Call it for each metre or so that a vehicle drives. Returns the median match of the others in
  // that tile, if there are two or more.
  std::optional<double> Note(const std::string& vehicle, TileId tile, const Quality& quality);
  std::map<TileId, Quality> ByTile() const;

 private:
  struct Visitor {
    std::string vehicle;
    int readings = 0;
    Quality quality;  // a running mean
  };

  struct TileHash {
    std::size_t operator()(TileId id) const { return absl::HashOf(id.x, id.y); }
  };

  absl::flat_hash_map<TileId, std::vector<Visitor>, TileHash> visitors_;  // the latest last
};

}  // namespace pilotage
