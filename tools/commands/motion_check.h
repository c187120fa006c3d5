// Asks each sensor of a recording alone how the vehicle moved, and compares the answers.
#pragma once

#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/recording.h"

namespace pilotage {

// A line for each clock, mount or unit that the first minute and a half of driving contradicts.
// Reads the recording again from its start.
absl::StatusOr<std::vector<std::string>> CheckSensorsAgree(Recording& recording);

}  // namespace pilotage
