// One simulated vehicle's pass through the yard, and the submaps that it would upload.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "client/tile_source.h"
#include "core/change/submap.h"
#include "tools/sim/scenario.h"
#include "tools/trial/trial.h"

namespace pilotage {

inline constexpr int kPassVehicles = 5;
inline constexpr double kPassIntervalS = 1200;

// One lane with traffic, whose map holds its stacks.
sim::Scenario OneLane(int bays);
// Pass number `pass` along the first lane of `scenario`, from end to end at 6 m/s. Passes take
// turns in direction and among kPassVehicles vehicles, and are kPassIntervalS apart.
sim::Scenario LanePass(sim::Scenario scenario, int pass);

// "carrier-1" for vehicle 0.
std::string VehicleName(const sim::Scenario& scenario);

struct SubmapPass {
  std::string vehicle;
  std::vector<change::Submap> submaps;  // as they come out of the codec
  std::int64_t encoded_bytes = 0;
  double cpu_s = 0;  // of the process, while it made and encoded them
  TrialResult trial;
};

// Runs the onboard pipeline from a rough start.
absl::StatusOr<SubmapPass> DrivePass(const sim::Scenario& scenario, std::uint64_t seed,
                                     TileSource& tiles);

}  // namespace pilotage
