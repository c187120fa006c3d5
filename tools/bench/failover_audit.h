// What the servers' stores hold after `./run bench failover`, beside what the vehicles were told.
#pragma once

#include <filesystem>
#include <vector>

#include <absl/status/statusor.h>

#include "tools/bench/failover_vehicles.h"

namespace pilotage {

// Prints the figures, and returns whether they meet their targets.
absl::StatusOr<bool> AuditMaps(const std::filesystem::path& first,
                               const std::filesystem::path& second,
                               const std::vector<FailoverVehicles::Tally>& tallies);

}  // namespace pilotage
