// A log of ROS messages as a source of sensors: their topics, their frames and their mounts.
#pragma once

#include <filesystem>
#include <memory>

#include <absl/status/statusor.h>

#include "storage/formats/message_log.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/sensor_source.h"

namespace pilotage {

// `path` is for messages.
absl::StatusOr<std::unique_ptr<SensorSource>> FindSensors(const std::filesystem::path& path,
                                                          std::unique_ptr<MessageLog> log,
                                                          const RigConfig& config);

}  // namespace pilotage
