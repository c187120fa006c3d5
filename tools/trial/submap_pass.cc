#include "tools/trial/submap_pass.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/change/submap_maker.h"
#include "core/status_macros.h"
#include "storage/submap_codec.h"
#include "tools/sim/random.h"
#include "tools/trial/cpu_time.h"

namespace pilotage {

sim::Scenario OneLane(int bays) {
  sim::Scenario scenario;
  scenario.yard = {.lanes = 1, .bays = bays, .stacks_in_map = true};
  return LanePass(scenario, 0);
}

sim::Scenario LanePass(sim::Scenario scenario, int pass) {
  constexpr double kEndM = 7;
  const double length_m = scenario.yard.length_m();
  const double y = sim::Random(pass).Uniform(-0.5, 0.5);
  sim::Route& route = scenario.route;
  route.waypoints = {{kEndM, y}, {length_m - kEndM, y}};
  if (pass % 2 == 1) std::reverse(route.waypoints.begin(), route.waypoints.end());
  route.speed_mps = 6;
  route.rolling = true;
  scenario.duration_s = (length_m - 2 * kEndM) / route.speed_mps;
  scenario.vehicle = pass % kPassVehicles;
  scenario.pass = pass;
  scenario.start_s = pass * kPassIntervalS;
  return scenario;
}

std::string VehicleName(const sim::Scenario& scenario) {
  return absl::StrCat("carrier-", scenario.vehicle + 1);
}

absl::StatusOr<SubmapPass> DrivePass(const sim::Scenario& scenario, std::uint64_t seed,
                                     TileSource& tiles) {
  SubmapPass pass;
  pass.vehicle = VehicleName(scenario);
  change::SubmapMaker maker;
  std::vector<absl::StatusOr<std::string>> uploads;
  const auto encode = [&](const std::vector<change::Submap>& submaps) {
    for (const change::Submap& submap : submaps) uploads.push_back(EncodeSubmap(submap));
  };
  sim::Simulation simulation(scenario, seed);
  Trial trial = UsualTrial(simulation, &tiles);
  trial.options.on_sweep = [&](PlacedSweep sweep) {
    pass.cpu_s += CpuSeconds([&] { encode(maker.Add(std::move(sweep))); });
  };
  pass.trial = RunTrial(simulation, trial);
  pass.cpu_s += CpuSeconds([&] { encode(maker.Finish()); });

  for (const absl::StatusOr<std::string>& upload : uploads) {
    RETURN_IF_ERROR(upload.status());
    pass.encoded_bytes += std::ssize(*upload);
    ASSIGN_OR_RETURN(pass.submaps.emplace_back(), DecodeSubmap(*upload));
  }
  return pass;
}

}  // namespace pilotage
