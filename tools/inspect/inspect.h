// `pilotage inspect`: what a recording, cloud, map or trajectory holds, and what is wrong with it.
#pragma once

#include <filesystem>
#include <ostream>

#include <absl/status/status.h>

namespace pilotage {

struct InspectOptions {
  std::filesystem::path path;
  std::filesystem::path rig;  // optional, for a recording
  bool json = false;
};

// Fails only if nothing can be read. Problems are part of the report.
absl::Status RunInspect(const InspectOptions& options, std::ostream& out);

}  // namespace pilotage
