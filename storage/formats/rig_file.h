// The rig file: what the user says about a vehicle, where a recording does not say it all.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "core/sensors/wheel_model.h"

namespace pilotage {

// Whatever is empty or absent below is found in the recording.

struct SensorConfig {
  std::string topic = {};
  std::optional<Pose> base_from_sensor = {};
  double time_offset_s = 0;  // added to its stamps
};

// Where in its sweep a cloud's stamp lies.
enum class StampPlace : std::uint8_t { kStart, kMiddle, kEnd };

// In place of a field's name.
inline constexpr std::string_view kNoField = "none";
inline constexpr std::string_view kByAzimuth = "azimuth";

struct LidarConfig : SensorConfig {
  std::string intensity = {};   // a field, or kNoField
  std::string point_time = {};  // a field, kNoField or kByAzimuth
  std::optional<double> point_time_unit_s = {};
  std::optional<StampPlace> stamp = {};  // absent: where the points' times put it
  // For timing by azimuth.
  std::optional<double> sweep_s = {};
  std::optional<double> start_azimuth_deg = {};  // absent: that of each cloud's first point
  bool clockwise = true;                         // seen from above
};

struct ImuConfig : SensorConfig {
  std::optional<bool> in_g = {};
  std::optional<bool> in_degrees = {};
};

struct WheelsConfig : SensorConfig {
  std::optional<WheelModelConfig> model = {};  // for raw ticks or speeds
  // For JointState: the joint that gives each reading, such as "speed_rl".
  std::map<std::string, std::string> joints = {};
  std::optional<double> wheel_radius_m = {};
};

// The default leaves everything to the recording.
struct RigConfig {
  std::string base_frame;
  Eigen::AlignedBox3d body;
  std::vector<LidarConfig> lidars;  // empty: every one that is recorded
  // Absent when switched off.
  std::optional<ImuConfig> imu = ImuConfig{};
  std::optional<WheelsConfig> wheels = WheelsConfig{};
  std::optional<SensorConfig> gnss = SensorConfig{};
};

absl::StatusOr<RigConfig> ReadRigFile(const std::filesystem::path& path);
// The text of a rig file that reads back as `config`.
std::string FormatRig(const RigConfig& config);
absl::Status WriteRigFile(const std::filesystem::path& path, const RigConfig& config);

}  // namespace pilotage
