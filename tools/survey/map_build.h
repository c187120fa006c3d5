// `pilotage map build`: recordings in, a map store out.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/georeference.h"

namespace pilotage {

// Paths that are optional are empty when not given.
struct BuildOptions {
  std::vector<std::filesystem::path> recordings;
  std::filesystem::path rig;
  std::vector<std::filesystem::path> poses;  // none, one for all recordings, or one for each
  std::filesystem::path extend;              // a map, which is only read
  std::filesystem::path map;
  std::filesystem::path trajectory;
  std::filesystem::path picture;  // by default the map's name and ".png"
  std::optional<Geodetic> origin;
  bool no_gnss = false;
  bool force = false;  // replace a map that is there
  int threads = 0;     // 0 for all cores; the map does not depend on it
};

// Returns the report. Progress and warnings go to standard error.
absl::StatusOr<std::string> BuildMap(const BuildOptions& options);

}  // namespace pilotage
