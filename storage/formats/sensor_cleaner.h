// From drivers' messages to measurements, by what SetUpSensors() has settled.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/imu_habits.h"
#include "storage/formats/sensor_setup.h"
#include "storage/formats/sweep_decoder.h"

namespace pilotage {

// Applies units, the wheels' mount and time offsets.
class SensorCleaner {
 public:
  explicit SensorCleaner(SensorSetup setup);

  // Nothing for a fix, and for a cloud that cannot be one sweep. It can go on after an error.
  absl::StatusOr<std::optional<Measurement>> Clean(const RawMessage& message);
  // Nothing unless the message is a usable fix.
  std::optional<GnssFix> FixOf(const RawMessage& message) const;
  // What was amiss with the messages so far, a line each.
  std::vector<std::string> Warnings() const;

 private:
  absl::StatusOr<std::optional<Measurement>> Convert(const RawMessage& message);
  TimeNs OffsetOf(int stream) const;
  std::optional<std::string> GyroWarning() const;

  SensorSetup setup_;
  std::vector<SweepDecoder> decoders_;  // by LiDAR
  GyroWitness gyro_;
};

}  // namespace pilotage
