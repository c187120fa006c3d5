// A synced drive of the KITTI raw data, in its own layout. The base is the IMU.
#pragma once

#include <filesystem>
#include <memory>

#include <absl/status/statusor.h>

#include "storage/formats/sensor_source.h"

namespace pilotage {

// Whether the folder is a drive, or has one at most two levels down.
bool IsKittiRecording(const std::filesystem::path& path);

// Refuses a folder with several drives.
absl::StatusOr<std::unique_ptr<SensorSource>> OpenKittiRecording(const std::filesystem::path& path,
                                                                 const RigConfig& config);

}  // namespace pilotage
