// Looks at the start of a recording, of any kind, to settle how each of its sensors is read.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/gnss.h"
#include "core/sensors/rig.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/sensor_source.h"

namespace pilotage {

struct SensorInUse {
  int stream = 0;
  SensorKind kind = SensorKind::kLidar;
  std::string name;  // fit for messages
  double time_offset_s = 0;
  double arrival_shift_s = 0;  // the offset again, where arrivals are copies of the raw stamps
};

struct SensorSetup {
  std::vector<SensorInUse> sensors;  // the LiDARs first, in the order of `rig`
  Rig rig;
  RigConfig config;                   // with all that was found; absent sensors are switched off
  std::vector<LidarConfig> decoding;  // by LiDAR
  bool arrivals_are_stamps = false;   // the recording has no clock of its own
  std::optional<GnssFix> first_fix;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

// `path` is for messages.
absl::StatusOr<SensorSetup> SetUpSensors(const std::filesystem::path& path,
                                         const SensorSource& source, const RigConfig& config);

// The cursor's next message. Refuses one whose times are too far from 1970 to do sums with.
absl::StatusOr<std::optional<RawMessage>> NextInRange(const std::filesystem::path& path,
                                                      const SensorSource& source,
                                                      SensorCursor& cursor);

// Whether the receiver had a fix. Some say that they have none by zeros.
bool IsUsable(const GnssFix& fix);

// From the IMU's unit to m/s², and to rad/s.
double ForceScale(const ImuConfig& imu);
double SpinScale(const ImuConfig& imu);

}  // namespace pilotage
