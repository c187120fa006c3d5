// `pilotage demo`: a simulated yard that has changed, a real map server, and vehicles that localize
// against it, notice the changes and get the new map.
#pragma once

#include <filesystem>
#include <ostream>

#include <absl/status/status.h>

namespace pilotage {

// `folder` is new, empty or an earlier demo's. Progress goes to standard error.
absl::Status RunDemo(const std::filesystem::path& folder, std::ostream& out);

}  // namespace pilotage
