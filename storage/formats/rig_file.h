// The rig file: what the user says about a vehicle, where a recording does not say it all.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"

namespace pilotage {

struct SensorConfig {
  std::string topic;                     // empty: found by its message type
  std::optional<Pose> base_from_sensor;  // absent: from /tf_static
};

// The default leaves everything to the recording.
struct RigConfig {
  std::string base_frame;
  Eigen::AlignedBox3d body;
  std::vector<SensorConfig> lidars;  // empty: every point cloud topic
  // Absent when switched off.
  std::optional<SensorConfig> imu = SensorConfig{};
  std::optional<SensorConfig> wheels = SensorConfig{};
};

absl::StatusOr<RigConfig> ReadRigFile(const std::filesystem::path& path);
absl::Status WriteRigFile(const std::filesystem::path& path, const RigConfig& config);

}  // namespace pilotage
