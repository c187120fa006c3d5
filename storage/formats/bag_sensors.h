// Finds a bag's sensors: their topics, their mounts and their drivers' habits.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/rig.h"
#include "storage/formats/bag_reader.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/sweep_decoder.h"

namespace pilotage {

enum class SensorKind : std::uint8_t { kLidar, kImu, kWheels };

struct BagSensor {
  SensorKind kind = SensorKind::kLidar;
  int topic = 0;
  std::string name;  // of the topic, fit for messages
  std::string frame;
  Pose base_from_sensor = Pose::Identity();
  SweepDecoder decoder;    // for a LiDAR
  double force_scale = 1;  // for an IMU: from its unit to m/s²
};

struct BagSensors {
  std::vector<BagSensor> sensors;  // the LiDARs first, in the order of `rig`
  Rig rig;
  std::vector<std::string> notes;
};

absl::StatusOr<BagSensors> FindSensors(const Bag& bag, const RigConfig& config);

// `cause`, with the file, topic and time of the message that it is about.
absl::Status MessageError(const Bag& bag, const BagMessage& message, const absl::Status& cause);

}  // namespace pilotage
