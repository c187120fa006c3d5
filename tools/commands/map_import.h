// `pilotage map import`: point clouds in, a map store out.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/statusor.h>

#include "core/map/georeference.h"

namespace pilotage {

struct ImportOptions {
  std::vector<std::filesystem::path> clouds;  // files or folders
  std::filesystem::path map;
  bool force = false;  // replace a map that is there
  int threads = 0;     // 0 for all cores; the map does not depend on it
  std::optional<Georeference> georeference = std::nullopt;  // for clouds that state none
};

struct ImportSummary {
  std::int64_t points = 0;
  std::int64_t skipped_points = 0;  // not finite, or past the map's coordinate limits
  std::int64_t tiles = 0;
  std::int64_t thinned_tiles = 0;
  std::array<std::int64_t, 3> voxels = {};  // by VoxelClass
  std::int64_t ground_cells = 0;
  Eigen::AlignedBox3d bounds;
  std::optional<Georeference> georeference;
};

// Warnings go to standard error.
absl::StatusOr<ImportSummary> ImportMap(const ImportOptions& options);

// A few lines for the user.
std::string Describe(const ImportSummary& summary);

}  // namespace pilotage
