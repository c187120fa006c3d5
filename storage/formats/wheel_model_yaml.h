// A wheel model as the rig file spells it.
#pragma once

#include <absl/status/statusor.h>
#include <yaml-cpp/yaml.h>

#include "core/sensors/wheel_model.h"

namespace pilotage {

// Errors start with the line.
absl::StatusOr<WheelModelConfig> ReadWheelModel(const YAML::Node& model);
YAML::Node WheelModelNode(const WheelModelConfig& config);

}  // namespace pilotage
