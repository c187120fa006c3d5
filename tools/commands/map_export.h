// `pilotage map export`: one layer of a map, from disk or from a server, as point clouds.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include <absl/status/statusor.h>

namespace pilotage {

enum class MapLayer : std::uint8_t { kVoxels, kGround };

enum class ExportFormat : std::uint8_t { kPcd, kPly, kAutoware };

// Has either `map` or `server`.
struct ExportOptions {
  std::filesystem::path map;
  std::string server;
  std::filesystem::path tls;
  std::filesystem::path out;
  MapLayer layer = MapLayer::kVoxels;
  ExportFormat format = ExportFormat::kPcd;
};

// Returns the number of points written.
absl::StatusOr<std::int64_t> ExportMap(const ExportOptions& options);

}  // namespace pilotage
