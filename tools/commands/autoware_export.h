// Writes a map in Autoware's divided layout, one cloud a tile.
#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>

#include <absl/status/statusor.h>

#include "core/map/map_builder.h"
#include "storage/formats/clouds/autoware_map.h"
#include "storage/map_info.h"

namespace pilotage {

// The folder appears on Commit(). Abandoned, it leaves nothing.
class AutowareExport {
 public:
  // `folder` must be absent or empty.
  static absl::StatusOr<std::unique_ptr<AutowareExport>> Begin(const std::filesystem::path& folder,
                                                               const MapInfo& map);
  AutowareExport(const AutowareExport&) = delete;
  AutowareExport& operator=(const AutowareExport&) = delete;
  ~AutowareExport();

  absl::Status Add(TileId id, std::span<const MapPoint> points);
  // Tells the user if the frame has moved, or precision was lost.
  absl::Status Commit();

 private:
  AutowareExport() = default;

  std::filesystem::path folder_;
  std::filesystem::path staging_;
  AutowareFrame frame_;
  std::string metadata_;
  double farthest_m_ = 0;
};

}  // namespace pilotage
