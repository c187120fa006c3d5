// What `inspect` finds, in the shape of its JSON. The text is a rendering of the same.
#pragma once

#include <cmath>
#include <filesystem>
#include <string>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/statusor.h>
#include <nlohmann/json.hpp>

#include "storage/formats/rig_file.h"

namespace pilotage {

using Json = nlohmann::ordered_json;

struct Report {
  Json facts;  // each a plain value, a list of such, or a table: a list of objects
  std::vector<std::string> notes;
  std::vector<std::string> problems;
  std::string rig;
};

// To a thousandth.
inline double Rounded(double value) { return std::round(value * 1e3) / 1e3; }

inline void AddBounds(const Eigen::AlignedBox3d& box, Json& facts) {
  for (int axis = 0; axis < 3 && !box.isEmpty(); ++axis) {
    facts[std::string(1, "xyz"[axis]) + "_range_m"] = {Rounded(box.min()[axis]),
                                                       Rounded(box.max()[axis])};
  }
}

absl::StatusOr<Report> InspectRecording(const std::filesystem::path& path, const RigConfig& config);
absl::StatusOr<Report> InspectMap(const std::filesystem::path& folder);
// A file, a folder of them, or an Autoware map.
absl::StatusOr<Report> InspectClouds(const std::filesystem::path& path);

}  // namespace pilotage
