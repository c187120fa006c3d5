// `pilotage localize`, `odometry` and `track`: a recording in, a trajectory or tracks out.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include <absl/status/status.h>

#include "core/geometry/pose.h"
#include "core/localizer/localizer.h"

namespace pilotage {

// Paths that are optional are empty when not given.
struct ReplayOptions {
  std::filesystem::path recording;
  std::filesystem::path rig;
  std::filesystem::path detections;  // in place of the built-in detector
  std::filesystem::path out;
  std::filesystem::path states;
  std::filesystem::path odom;
  std::filesystem::path objects;
  std::filesystem::path plot;  // of the objects
  int threads = 1;
};

// Has either `map`, or `server` with `vehicle` and `state_dir`. Without `start` or
// `start_area` it begins from the pose saved in `state_dir`, or else searches the whole map.
struct LocalizeOptions {
  ReplayOptions replay;
  std::optional<Pose> start;
  std::optional<SearchArea> start_area;
  std::filesystem::path map;
  std::string server;
  std::filesystem::path tls;
  std::string vehicle;
  std::filesystem::path state_dir;
  std::optional<std::int64_t> cache_mb;
  std::optional<std::int64_t> outbox_mb;
};

// Both report to standard error.
absl::Status Localize(const LocalizeOptions& options);
absl::Status RunOdometry(const ReplayOptions& options);

}  // namespace pilotage
