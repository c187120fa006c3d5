#include "tools/demo/demo_vehicle.h"

#include <memory>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "tools/trial/trial.h"

namespace pilotage {

absl::StatusOr<DemoDrive> DriveVehicle(const sim::Scenario& scenario, std::uint64_t seed,
                                       const ServerTilesOptions& link) {
  sim::Simulation simulation(scenario, seed);
  ASSIGN_OR_RETURN(const std::unique_ptr<ServerTiles> tiles, ServerTiles::Open(link));
  Trial trial = UsualTrial(simulation, tiles.get());
  trial.listener = [&](const Estimate& estimate) { tiles->Report(estimate); };
  std::vector<JudgedEstimate> estimates = RunTrial(simulation, trial).estimates;

  RETURN_IF_ERROR(tiles->status());
  if (!tiles->Finish()) {
    return absl::UnavailableError(link.vehicle + ": the server did not acknowledge its poses");
  }
  const DriveScore score = ScoreDrive(estimates);
  std::erase_if(estimates, [](const JudgedEstimate& each) { return !each.offered(); });
  return DemoDrive{link.vehicle, std::move(estimates), score, tiles->counts().tiles_downloaded};
}

absl::Status CheckLocalized(const DemoDrive& drive) {
  constexpr double kLeastTrackedShare = 0.85;
  constexpr double kLargestErrorM = 0.3;
  if (drive.score.tracked_share < kLeastTrackedShare) {
    return absl::InternalError(absl::StrFormat(
        "%s was not localized: it tracked for %.0f %% of its drive, and should for %.0f %%",
        drive.vehicle, 100 * drive.score.tracked_share, 100 * kLeastTrackedShare));
  }
  if (const double error = drive.score.error.horizontal_m.max(); error > kLargestErrorM) {
    return absl::InternalError(
        absl::StrFormat("%s was not localized: it was %.2f m off, and should stay within %.2f m",
                        drive.vehicle, error, kLargestErrorM));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
