// Reads PCD files through PCL. Its target, pilotage_pcd, must stay out of the daemons.
#pragma once

#include <filesystem>
#include <functional>

#include <absl/status/status.h>

#include "core/map/map_builder.h"

namespace pilotage {

// Calls `visit` for every point, finite or not, in the file's order. Intensity is 0 if the file has
// none. After an error, some points may have been visited.
absl::Status ReadPcd(const std::filesystem::path& path,
                     const std::function<void(const MapPoint&)>& visit);

}  // namespace pilotage
