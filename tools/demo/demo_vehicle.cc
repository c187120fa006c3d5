#include "tools/demo/demo_vehicle.h"

#include <chrono>
#include <memory>
#include <thread>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/map_store.h"
#include "tools/trial/trial.h"

namespace pilotage {
namespace {

absl::Status PublishTo(const ServerTiles& tiles, const Publication& publication) {
  ASSIGN_OR_RETURN(const std::uint64_t version, publication.publish());
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (tiles.map_info().value_or(MapInfo{}).version < version) {
    if (std::chrono::steady_clock::now() > deadline) {
      return absl::DeadlineExceededError(
          absl::StrFormat("version %d of the map was not pushed to the vehicle", version));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<DemoDrive> DriveVehicle(const sim::Scenario& scenario, std::uint64_t seed,
                                       const ServerTilesOptions& link,
                                       const std::optional<Publication>& publication) {
  sim::Simulation simulation(scenario, seed);
  ASSIGN_OR_RETURN(const std::unique_ptr<ServerTiles> tiles, ServerTiles::Open(link));
  DemoDrive drive;
  drive.vehicle = link.vehicle;
  drive.start = simulation.start_time();
  std::optional<absl::Status> published;
  Trial trial = UsualTrial(simulation, tiles.get());
  trial.options.on_sweep = [&](PlacedSweep sweep) { tiles->Contribute(std::move(sweep)); };
  trial.listener = [&](const Estimate& estimate) {
    tiles->Report(estimate);
    if (tiles->version_in_use() > kFirstMapVersion && !drive.updated) drive.updated = estimate.time;
    if (publication && !published && Seconds(estimate.time - drive.start) >= publication->at_s) {
      published = PublishTo(*tiles, *publication);
    }
  };
  drive.fixes = RunTrial(simulation, trial).estimates;

  RETURN_IF_ERROR(published.value_or(absl::OkStatus()));
  RETURN_IF_ERROR(tiles->status());
  if (!tiles->Finish()) {
    return absl::UnavailableError(link.vehicle + ": the server did not acknowledge its uploads");
  }
  drive.score = ScoreDrive(drive.fixes);
  std::erase_if(drive.fixes, [](const JudgedEstimate& each) { return !each.offered(); });
  drive.tiles_downloaded = tiles->counts().tiles_downloaded;
  drive.submaps = tiles->counts().submaps;
  return drive;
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
