// `pilotage sim`: a simulated drive as the files that a real one would give.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <ostream>
#include <string>

#include <absl/status/status.h>

namespace pilotage {

struct SimOptions {
  std::string scenario;
  std::uint64_t seed = 1;
  std::optional<double> duration_s;  // instead of the scenario's own
  std::filesystem::path out;
};

// Writes map.pcd, drive.bag, drive.tum, rig.yaml, objects.csv and detections.csv, all or none, and
// replaces nothing. Then prints the commands that use them.
absl::Status RunSim(const SimOptions& options, std::ostream& out);

}  // namespace pilotage
