// One simulated vehicle of the demo, localized against a running map server.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "client/server_tiles.h"
#include "tools/sim/scenario.h"
#include "tools/trial/drive_score.h"

namespace pilotage {

struct DemoDrive {
  std::string vehicle;
  std::vector<JudgedEstimate> fixes;  // the estimates that the vehicle may act on
  DriveScore score;
  std::uint64_t tiles_downloaded = 0;
};

absl::StatusOr<DemoDrive> DriveVehicle(const sim::Scenario& scenario, std::uint64_t seed,
                                       const ServerTilesOptions& link);

// Fails unless the vehicle tracked for most of its drive, and was where it said.
absl::Status CheckLocalized(const DemoDrive& drive);

}  // namespace pilotage
