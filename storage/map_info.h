// What a map holds, without its tiles' contents.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include <Eigen/Geometry>

#include "core/map/georeference.h"
#include "core/map/tile.h"

namespace pilotage {

struct MapInfo {
  // Random, and drawn when the map is made. Versions compare only within one id.
  std::string id;
  std::uint64_t version = 0;
  std::map<TileId, std::uint64_t> tile_versions;
  std::optional<Georeference> georeference = std::nullopt;
};

// The smallest box around the map's tiles, in metres.
inline Eigen::AlignedBox2d MapBounds(const MapInfo& info) {
  Eigen::AlignedBox2d bounds;
  for (const auto& [id, version] : info.tile_versions) {
    const Eigen::Vector2d corner = TileOrigin(id).head<2>();
    bounds.extend(corner).extend(corner + Eigen::Vector2d::Constant(kTileSizeM));
  }
  return bounds;
}

}  // namespace pilotage
