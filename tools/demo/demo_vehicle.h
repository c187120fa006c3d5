// One simulated vehicle of the demo, localized against a running map server.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "client/server_tiles.h"
#include "core/localizer/estimate.h"
#include "tools/eval/trajectory_error.h"
#include "tools/sim/scenario.h"

namespace pilotage {

// An estimate that the vehicle may act on: its status is tracking or degraded.
struct DemoFix {
  PosePair poses;
  double protection_m = 0;
};

struct DemoDrive {
  std::string vehicle;
  std::vector<DemoFix> fixes;
  double tracked_share = 0;  // of all estimates
  std::uint64_t tiles_downloaded = 0;
};

struct DemoScore {
  TrajectoryError error;
  ErrorStatistics protection_m;
  double bounded_share = 0;  // of the fixes: those with an error within their bound
};

absl::StatusOr<DemoDrive> DriveVehicle(const sim::Scenario& scenario, std::uint64_t seed,
                                       const ServerTilesOptions& link);

DemoScore Score(const DemoDrive& drive);

// Fails unless the vehicle tracked for most of its drive, and was where it said.
absl::Status CheckLocalized(const DemoDrive& drive);

}  // namespace pilotage
