// A recording as a folder: scans/, times.txt, and any of imu.csv, wheels.csv and gnss.csv.
#pragma once

#include <filesystem>
#include <memory>

#include <absl/status/statusor.h>

#include "storage/formats/sensor_source.h"

namespace pilotage {

// Whether the folder has scans/ or times.txt.
bool IsFolderRecording(const std::filesystem::path& path);

// Reads the tables through once, so that a mistake in them shows before a replay starts.
absl::StatusOr<std::unique_ptr<SensorSource>> OpenFolderRecording(const std::filesystem::path& path,
                                                                  const RigConfig& config);

}  // namespace pilotage
