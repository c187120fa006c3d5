// The end of an outage: every vehicle connects in the same instant, with a full outbox.
#include <chrono>
#include <cmath>
#include <cstdint>
#include <iostream>

#include "core/status_macros.h"
#include "tools/bench/figures.h"
#include "tools/bench/fleet_parts.h"

namespace pilotage {

absl::StatusOr<bool> MeasureReconnect(const FleetInputs& inputs) {
  const int vehicles = inputs.options.vehicles;
  const int bystanders = vehicles / kVehiclesPerBystander;
  const auto backlog = static_cast<int>(std::ceil(
      inputs.options.outbox_mb * 1e6 / static_cast<double>(inputs.site.mean_submap_bytes())));
  std::cout << absl::StrFormat(
                   "\n%d vehicles connect at once, each with %g MB in %d submaps, and drive on. %d "
                   "more have no backlog.\n",
                   vehicles, inputs.options.outbox_mb, backlog, bystanders)
            << std::flush;
  ASSIGN_OR_RETURN(const auto run, inputs.StartRun());
  run->Add(bystanders, 0);
  RETURN_IF_ERROR(run->DriveUntilServed());

  RETURN_IF_ERROR(run->Begin());
  const auto start = std::chrono::steady_clock::now();
  run->Add(vehicles, 0, backlog);
  RETURN_IF_ERROR(run->DriveUntilServed());
  const auto seconds = [&] {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  };
  Report("until all have their tiles", seconds(), "s");
  // In stages, as it may take an hour.
  constexpr int kStages = 10;
  for (int stage = 1; stage <= kStages; ++stage) {
    // A fleet that is up to date has a few under way.
    const std::int64_t left =
        std::int64_t{vehicles} * backlog * (kStages - stage) / kStages + vehicles / 10;
    RETURN_IF_ERROR(run->DriveUntilWaiting(left));
    std::cout << absl::StrFormat(
                     "  after %.0f s, %d submaps wait; tile fetch so far, p99: %.0f ms\n",
                     seconds(), left, Quantile(run->tally().traffic.fetch_ms, 0.99))
              << std::flush;
  }
  ASSIGN_OR_RETURN(const FleetPeriod period, run->End());
  ASSIGN_OR_RETURN(const FleetAccount account, run->Finish());

  const Traffic& traffic = period.traffic;
  Report("until the outboxes have drained", period.seconds, "s");
  Report("submaps",
         static_cast<double>(traffic.backlog_upload_ms.size() + traffic.upload_ms.size()) /
             period.seconds,
         "/s");
  Report("uploads shed, and sent again", static_cast<double>(account.shed), "");
  Report("the server's CPU, in cores", period.server_cores, "");
  Report("the driver's CPU, in cores", period.driver_cores, "");
  Report("upload from a backlog acknowledged, median", Quantile(traffic.backlog_upload_ms, 0.5),
         "ms");
  Report("upload without a backlog acknowledged, median", Quantile(traffic.upload_ms, 0.5), "ms");
  Report("the same, p99", Quantile(traffic.upload_ms, 0.99), "ms");
  Report("longest tile fetch", Quantile(traffic.fetch_ms, 1), "ms");
  bool met = ReportLatency("tile fetch", traffic.fetch_ms, kMostFetchMs);
  met &= Report("the server's peak memory", period.peak_memory_mb, "MB", kMostMemoryMb);
  return ReportAccount(account) && met;
}

}  // namespace pilotage
