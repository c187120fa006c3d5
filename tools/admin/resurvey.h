// Builds the tiles of one area from point clouds, as `map import` builds a whole map.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/statusor.h>

#include "core/map/georeference.h"
#include "core/map/tile.h"

namespace pilotage {

// Refuses an area that reaches past the clouds, as the map would be erased there, and clouds that
// state another georeference than the map's.
absl::StatusOr<std::vector<Tile>> BuildResurvey(const std::vector<std::filesystem::path>& clouds,
                                                const Eigen::AlignedBox2d& area,
                                                const std::optional<Georeference>& of_map);

}  // namespace pilotage
