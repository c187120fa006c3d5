// The folder that a demo works in.
#pragma once

#include <cstdint>
#include <filesystem>

#include <absl/status/statusor.h>

#include "storage/files.h"
#include "tools/sim/scenario.h"

namespace pilotage::demo {

inline constexpr std::uint64_t kSeed = 1;
inline constexpr const char* kMap = "map";
inline constexpr const char* kLog = "server.log";
inline constexpr const char* kVehicles = "vehicles";
inline constexpr const char* kPicture = "demo.png";

// Since the survey, a wall has gone up on one side of the first lane and one has come down on the
// other.
sim::Scenario ChangedYard();

// Takes a folder that is new, empty or an earlier demo's, and makes the map of ChangedYard() in it.
// Returns the folder's lock.
absl::StatusOr<FileDescriptor> PrepareFolder(const std::filesystem::path& folder);

}  // namespace pilotage::demo
