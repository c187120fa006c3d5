// A simulated vehicle that drives laps in real time, as a live vehicle of a running map server.
#pragma once

#include <atomic>
#include <filesystem>
#include <string>

#include <absl/status/status.h>

#include "service/thinned_warnings.h"

namespace pilotage::demo {

inline constexpr int kLappingVehicles = 4;  // the last has a knocked LiDAR

// Vehicle `index` drives round ChangedYard() until `stop` is set. Its state goes under `folder`.
absl::Status DriveLaps(int index, const std::string& server, const std::filesystem::path& folder,
                       const std::atomic<bool>& stop, ThinnedWarnings& warnings);

}  // namespace pilotage::demo
