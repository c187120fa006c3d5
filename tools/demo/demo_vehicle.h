// One simulated vehicle of the demo, localized against a running map server.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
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
  SubmapCounts submaps;
  TimeNs start = 0;
  // When it first matched against a version after the survey's.
  std::optional<TimeNs> updated;
};

// What happens at the server this long into a drive. `publish` returns the map's new version, and
// the drive, which runs faster than life, waits until the vehicle has heard of it.
struct Publication {
  double at_s = 0;
  std::function<absl::StatusOr<std::uint64_t>()> publish;
};

absl::StatusOr<DemoDrive> DriveVehicle(const sim::Scenario& scenario, std::uint64_t seed,
                                       const ServerTilesOptions& link,
                                       const std::optional<Publication>& publication);

// Fails unless the vehicle tracked for most of its drive, and was where it said.
absl::Status CheckLocalized(const DemoDrive& drive);

}  // namespace pilotage
