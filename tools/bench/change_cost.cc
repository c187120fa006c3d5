// What submaps cost the network, the vehicle and the server.

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "tools/bench/change_parts.h"
#include "tools/trial/cpu_time.h"
#include "tools/trial/kept_map.h"
#include "tools/trial/random_changes.h"

namespace pilotage {
namespace {

Figure UploadRate(const char* name, std::int64_t bytes, double duration_s, double most) {
  const double rate = static_cast<double>(bytes) / 1000 / duration_s;
  return {name, absl::StrFormat("%.1f kB/s", rate), absl::StrFormat("at most %g", most),
          rate <= most};
}

}  // namespace

absl::StatusOr<Findings> MeasureCost(const ChangeBenchOptions& options) {
  constexpr int kPasses = 3;  // the last one publishes
  const sim::Scenario yard = DrawChangedYard(options.seed);
  ASSIGN_OR_RETURN(KeptMap map, KeptMap::Create(sim::Simulation(yard, options.seed).Survey(),
                                                options.scratch / "cost"));
  std::int64_t bytes = 0;
  std::int64_t sweeps = 0;
  double vehicle_s = 0;
  double server_s = 0;
  for (int number = 0; number < kPasses; ++number) {
    ASSIGN_OR_RETURN(const SubmapPass pass, map.Drive(LanePass(yard, number), options.seed));
    absl::Status uploaded;
    server_s += CpuSeconds([&] { uploaded = map.Upload(pass); });
    RETURN_IF_ERROR(uploaded);
    bytes += pass.encoded_bytes;
    sweeps += pass.trial.counts.sweeps;
    vehicle_s += pass.cpu_s;
  }
  if (map.receipts().empty()) return absl::InternalError("the vehicles made no submaps");

  sim::Scenario at_rest = LanePass(yard, kPasses);
  at_rest.route.waypoints = {{60, 0}, {100, 0}};
  at_rest.route.stops = {{-1, sim::kForever}};
  at_rest.traffic.headway_s = 12;
  at_rest.duration_s = 30;
  ASSIGN_OR_RETURN(const SubmapPass parked, map.Drive(at_rest, options.seed));
  if (ScoreDrive(parked.trial.estimates).tracked_share < 0.5) {
    return absl::InternalError("the parked vehicle was not tracking, so its silence says nothing");
  }

  const auto milliseconds = [](double seconds, auto count) {
    return absl::StrFormat("%.1f ms", 1e3 * seconds / static_cast<double>(count));
  };
  return Findings{
      "a simulated vehicle with two LiDARs",
      {UploadRate("upload at 6 m/s", bytes, kPasses * yard.duration_s, 50),
       UploadRate("upload while parked", parked.encoded_bytes, at_rest.duration_s, 1),
       {"vehicle's CPU for submaps, both sweeps", milliseconds(vehicle_s, sweeps / 2)},
       {"server's CPU for a decoded submap", milliseconds(server_s, map.receipts().size())}},
      {absl::StrFormat("%d submaps of %d bytes in all", map.receipts().size(), bytes)}};
}

}  // namespace pilotage
