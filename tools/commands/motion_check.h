// Asks each sensor of a recording alone how the vehicle moved, and compares the answers.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/rig_file.h"

namespace pilotage {

// A line for each clock, mount or unit that the first minute and a half of driving contradicts.
absl::StatusOr<std::vector<std::string>> CheckSensorsAgree(const std::filesystem::path& recording,
                                                           const RigConfig& config);

}  // namespace pilotage
