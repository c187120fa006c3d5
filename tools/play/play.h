// `pilotage play`: a recording into a running pilotage-client, at the pace of its stamps.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include <absl/status/status.h>

#include "core/geometry/pose.h"

namespace pilotage {

// Paths that are optional are empty when not given.
struct PlayOptions {
  std::filesystem::path recording;
  std::filesystem::path rig;
  std::string client = "127.0.0.1:7410";
  std::optional<Pose> start;
  double rate = 1;
  std::filesystem::path out;
  std::filesystem::path states;
};

// Reports to standard error.
absl::Status Play(const PlayOptions& options);

}  // namespace pilotage
