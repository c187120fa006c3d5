// The file in which a vehicle remembers where it was.
#pragma once

#include <filesystem>
#include <string>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/geometry/pose.h"

namespace pilotage {

struct LastPose {
  std::string map_id;
  Pose map_from_base = Pose::Identity();
};

std::filesystem::path LastPosePath(const std::filesystem::path& state_dir);

// Both survive a power cut once they return.
absl::Status WriteLastPose(const std::filesystem::path& state_dir, const LastPose& pose);
absl::Status RemoveLastPose(const std::filesystem::path& state_dir);

// NotFound without the file, DataLoss if damaged, Unimplemented if newer. Errors name the file.
absl::StatusOr<LastPose> ReadLastPose(const std::filesystem::path& state_dir);

}  // namespace pilotage
