// The largest fleet that a server keeps up with, and what it does with a larger one.
#include <algorithm>
#include <iostream>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "tools/bench/figures.h"
#include "tools/bench/fleet_parts.h"

namespace pilotage {
namespace {

// Prints a row of the table. Returns whether the latencies are within their targets.
bool KeepsUp(const FleetRun& run, const FleetPeriod& period) {
  const double fetch_ms = Quantile(period.traffic.fetch_ms, 0.99);
  const double upload_ms = Quantile(period.traffic.upload_ms, 0.99);
  const double push_ms = Quantile(period.push_ms, 0.99);
  std::cout << absl::StrFormat(
                   "%8d %7.2f %7.2f %7.0f %10.1f %9.0f %10.0f %8.0f %8d %6d\n", run.vehicles(),
                   period.server_cores, period.driver_cores, period.peak_memory_mb,
                   static_cast<double>(period.traffic.upload_ms.size()) / period.seconds, fetch_ms,
                   upload_ms, push_ms, run.tally().submaps_made - run.tally().submaps_answered,
                   run.tally().submaps_shed)
            << std::flush;
  return fetch_ms <= kMostFetchMs && upload_ms <= kMostUploadMs && !(push_ms > kMostPushMs);
}

}  // namespace

absl::StatusOr<bool> MeasureSaturation(const FleetInputs& inputs) {
  const FleetBenchOptions& options = inputs.options;
  const double seconds = options.seconds / 4;
  std::cout << absl::StrFormat(
      "\nA growing fleet, for %g s at each size. CPU in cores, and latencies as p99.\n"
      "vehicles  server  driver      MB  submaps/s  fetch ms  upload ms  push ms  waiting   shed\n",
      seconds);
  ASSIGN_OR_RETURN(const auto run, inputs.StartRun());
  int largest = 0;
  bool saturated = false;
  for (int size = options.step; size <= options.most; size += options.step) {
    RETURN_IF_ERROR(GrowTo(size, *run));
    ASSIGN_OR_RETURN(const FleetPeriod period, MeasureFor(seconds, *run));
    saturated = !KeepsUp(*run, period) || saturated;
    if (!saturated) largest = size;
    if (saturated && run->tally().submaps_shed > 0) break;
  }
  ASSIGN_OR_RETURN(const FleetAccount account, run->Finish());

  bool met = ReportTarget("largest fleet within the latency targets", absl::StrCat(largest), "",
                          absl::StrCat("at least ", options.vehicles), largest >= options.vehicles);
  if (account.shed == 0) std::cout << "The server shed nothing; give a larger --most.\n";
  const double deferred = account.Metric("submaps_deferred_total");
  met &= ReportTarget("uploads shed with RESOURCE_EXHAUSTED and a reason",
                      absl::StrCat(account.shed), "", absl::StrCat("its ", deferred),
                      account.shed > 0 && static_cast<double>(account.shed) == deferred);
  return ReportAccount(account) && met;
}

}  // namespace pilotage
