// The layout of Autoware's divided maps, and how a map's frame is said in its terms.
#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>

#include <Eigen/Geometry>
#include <absl/status/statusor.h>

#include "core/map/georeference.h"

namespace pilotage {

inline constexpr const char* kAutowareClouds = "pointcloud_map";
inline constexpr const char* kAutowareWholeCloud = "pointcloud_map.pcd";
inline constexpr const char* kAutowareMetadata = "pointcloud_map_metadata.yaml";
inline constexpr const char* kAutowareProjection = "map_projector_info.yaml";

// The names of the clouds in pointcloud_map_metadata.yaml.
absl::StatusOr<std::set<std::string>> ReadAutowareMetadata(const std::filesystem::path& path);

// Autoware reads 4-byte coordinates and knows no false easting, so a far origin has to move.
struct AutowareFrame {
  Eigen::Vector2d origin = Eigen::Vector2d::Zero();  // in the map's own frame
  std::optional<Georeference> georeference;
};

absl::StatusOr<AutowareFrame> ChooseAutowareFrame(const std::optional<Georeference>& georeference,
                                                  const Eigen::AlignedBox2d& bounds);

// The text of map_projector_info.yaml.
std::string AutowareProjectionText(const AutowareFrame& frame);

}  // namespace pilotage
