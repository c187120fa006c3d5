// `pilotage demo`: a simulated yard, a real map server, and three vehicles that localize against
// it.
#pragma once

#include <filesystem>
#include <ostream>

#include <absl/status/status.h>

namespace pilotage {

// `folder` is new, empty or an earlier demo's. Progress goes to standard error.
absl::Status RunDemo(const std::filesystem::path& folder, std::ostream& out);

}  // namespace pilotage
