// Reads point clouds: PCD, PLY and LAS files, told by their contents, and folders of them.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/statusor.h>

#include "core/map/georeference.h"
#include "core/map/map_builder.h"
#include "storage/formats/point_field.h"

namespace pilotage {

inline constexpr std::uint64_t kMaxCloudPoints = 100'000'000'000;  // in one file
inline constexpr std::uint64_t kMaxScanBytes = 1 << 28;            // for ReadScan()
inline constexpr std::size_t kMaxCloudFiles = 1'000'000;           // in one folder

struct CloudDescription {
  std::string format;               // "PCD", "PLY" or "LAS 1.4"
  std::string encoding;             // "binary_compressed", "ascii", "point format 6"
  std::vector<std::string> fields;  // "x:float32", in the file's order
  std::uint64_t points = 0;         // finite or not
  std::uint64_t finite_points = 0;
  Eigen::AlignedBox3d bounds;  // of the finite points, in metres
  // The gap between the coordinates that the file can hold, at its farthest point. 0 if not known.
  double coordinate_step_m = 0;
  std::string coordinate_system;  // its name in the file, if any
  double unit_m = 1;              // of the file's x and y
  std::optional<Georeference> georeference;
  std::vector<std::string> warnings;  // each starts with the path
};

// The gap between 4-byte floats this far from the origin.
double FloatStepM(double distance_m);

// Whether a file with these first bytes, of which 64 are enough, is for ReadCloud(). True for LAZ
// too, which ReadCloud() refuses with the cure.
bool StartsLikeCloud(std::string_view start);

// Calls `visit` for every point, finite or not, in metres and in the file's order, in a few MB of
// memory. Intensity is 0 if the file has none. After an error, some points may have been visited.
absl::StatusOr<CloudDescription> ReadCloud(const std::filesystem::path& path,
                                           const std::function<void(const MapPoint&)>& visit);

// Little-endian points of `point_step` bytes each, with every field that is not a list. Numbers
// from a text file are 8-byte floats, but for 8-byte integers.
struct PackedScan {
  std::vector<PointField> fields;
  std::uint32_t point_step = 0;
  std::uint32_t width = 0;  // times `height` is the number of points
  std::uint32_t height = 1;
  std::string data;
};

// A whole PCD or PLY file.
absl::StatusOr<PackedScan> ReadScan(const std::filesystem::path& path);

struct CloudSet {
  std::vector<std::filesystem::path> files;  // in order of name
  bool autoware = false;                     // the folder has one of Autoware's YAML files
  std::optional<Georeference> georeference;  // from map_projector_info.yaml
  std::vector<std::string> warnings;
};

// A file stands for itself. A folder stands for its .pcd, .ply, .las and .laz files, or for those
// of the Autoware map in it; NotFound if there are none.
absl::StatusOr<CloudSet> ListClouds(const std::filesystem::path& path);

// Autoware's map_projector_info.yaml. Empty for the projector type Local.
absl::StatusOr<std::optional<Georeference>> ReadAutowareProjection(
    const std::filesystem::path& path);

}  // namespace pilotage
