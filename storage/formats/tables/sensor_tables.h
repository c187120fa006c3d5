// The tables of a recording: the scans' times, and the IMU's, wheels' and GNSS receiver's rows.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/wheel_model.h"
#include "storage/formats/sensor_source.h"

namespace pilotage {

inline constexpr std::size_t kMaxStamps = 1'000'000;

// One stamp a row.
absl::StatusOr<std::vector<TimeNs>> ReadStamps(const std::filesystem::path& path);

// These stream a file's rows as the messages of stream 0.
absl::StatusOr<std::unique_ptr<SensorCursor>> OpenImuTable(const std::filesystem::path& path);
absl::StatusOr<std::unique_ptr<SensorCursor>> OpenGnssTable(const std::filesystem::path& path);
// Twists, or readings of single wheels that `model` turns into twists.
absl::StatusOr<std::unique_ptr<SensorCursor>> OpenWheelTable(
    const std::filesystem::path& path, const std::optional<WheelModelConfig>& model);

}  // namespace pilotage
