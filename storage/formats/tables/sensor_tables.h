// The tables of a recording: the scans' times, and the IMU's, wheels' and GNSS receiver's rows.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/wheel_model.h"
#include "storage/formats/sensor_source.h"

namespace pilotage {

inline constexpr std::size_t kMaxStamps = 1'000'000;

// Given `warnings`, these read a file that is cut short up to the cut, and say so there when they
// come to it. Without, such a file is an error.

// One stamp a row.
absl::StatusOr<std::vector<TimeNs>> ReadStamps(const std::filesystem::path& path,
                                               std::vector<std::string>* warnings = nullptr);

// These stream a file's rows as the messages of stream 0. The IMU's are in the units of `rig`.
absl::StatusOr<std::unique_ptr<SensorCursor>> OpenImuTable(
    const std::filesystem::path& path, const ImuConfig& rig = {},
    std::vector<std::string>* warnings = nullptr);
absl::StatusOr<std::unique_ptr<SensorCursor>> OpenGnssTable(
    const std::filesystem::path& path, std::vector<std::string>* warnings = nullptr);
// Twists, or readings of single wheels that `model` turns into twists.
absl::StatusOr<std::unique_ptr<SensorCursor>> OpenWheelTable(
    const std::filesystem::path& path, const std::optional<WheelModelConfig>& model,
    std::vector<std::string>* warnings = nullptr);

}  // namespace pilotage
