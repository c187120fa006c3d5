#include "tools/demo/demo_vehicle.h"

#include <memory>
#include <optional>
#include <utility>

#include <absl/strings/str_format.h>

#include "client/onboard.h"
#include "core/status_macros.h"
#include "tools/sim/simulation.h"

namespace pilotage {

absl::StatusOr<DemoDrive> DriveVehicle(const sim::Scenario& scenario, std::uint64_t seed,
                                       const ServerTilesOptions& link) {
  sim::Simulation simulation(scenario, seed);
  ASSIGN_OR_RETURN(const std::unique_ptr<ServerTiles> tiles, ServerTiles::Open(link));
  DemoDrive drive;
  drive.vehicle = link.vehicle;
  double estimates = 0;
  double tracked = 0;
  const auto listen = [&](const Estimate& estimate) {
    tiles->Report(estimate);
    ++estimates;
    if (estimate.status == TrackingStatus::kTracking) {
      ++tracked;
    } else if (estimate.status != TrackingStatus::kDegraded) {
      return;
    }
    const Pose truth = simulation.TruthAt(estimate.time).map_from_base;
    drive.fixes.push_back({{estimate.time, estimate.map_from_base, truth}, estimate.protection_m});
  };

  Onboard onboard(simulation.rig(), {}, tiles.get(), simulation.RoughStart(), listen);
  while (std::optional<Measurement> next = simulation.Next()) onboard.Push(*std::move(next));
  onboard.Finish();

  RETURN_IF_ERROR(tiles->status());
  if (!tiles->Finish()) {
    return absl::UnavailableError(link.vehicle + ": the server did not acknowledge its poses");
  }
  drive.tracked_share = estimates > 0 ? tracked / estimates : 0;
  drive.tiles_downloaded = tiles->counts().tiles_downloaded;
  return drive;
}

DemoScore Score(const DemoDrive& drive) {
  DemoScore score;
  std::vector<PosePair> pairs;
  double bounded = 0;
  for (const DemoFix& fix : drive.fixes) {
    pairs.push_back(fix.poses);
    score.protection_m.Add(fix.protection_m);
    if (ErrorOf(fix.poses).horizontal_m() <= fix.protection_m) ++bounded;
  }
  score.error = MeasureError(pairs);
  score.bounded_share = pairs.empty() ? 0 : bounded / static_cast<double>(pairs.size());
  return score;
}

absl::Status CheckLocalized(const DemoDrive& drive) {
  constexpr double kLeastTrackedShare = 0.85;
  constexpr double kLargestErrorM = 0.3;
  if (drive.tracked_share < kLeastTrackedShare) {
    return absl::InternalError(absl::StrFormat(
        "%s was not localized: it tracked for %.0f %% of its drive, and should for %.0f %%",
        drive.vehicle, 100 * drive.tracked_share, 100 * kLeastTrackedShare));
  }
  if (const double error = Score(drive).error.horizontal_m.max(); error > kLargestErrorM) {
    return absl::InternalError(
        absl::StrFormat("%s was not localized: it was %.2f m off, and should stay within %.2f m",
                        drive.vehicle, error, kLargestErrorM));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
