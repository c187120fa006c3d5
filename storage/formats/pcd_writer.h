// Writes a cloud that is in memory as a binary PCD file.
#pragma once

#include <filesystem>
#include <span>

#include <absl/status/status.h>

#include "core/map/map_builder.h"

namespace pilotage {

// With coordinates as wide as it needs.
absl::Status WritePcd(const std::filesystem::path& path, std::span<const MapPoint> points);

}  // namespace pilotage
