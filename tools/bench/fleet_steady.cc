// What a fleet that drives on and on costs its server, and how long it waits for it.
#include <algorithm>
#include <iostream>

#include "core/status_macros.h"
#include "tools/bench/figures.h"
#include "tools/bench/fleet_parts.h"

namespace pilotage {
namespace {

constexpr double kMostCores = 1;

struct Outcome {
  FleetPeriod period;
  bool met = true;
};

void ReportLoad(const FleetPeriod& period) {
  const Traffic& traffic = period.traffic;
  const auto rate = [&](auto count) { return static_cast<double>(count) / period.seconds; };
  Report("poses", rate(traffic.pose_ms.size()), "/s");
  Report("submaps", rate(traffic.upload_ms.size()), "/s");
  Report("tiles confirmed", rate(traffic.tiles_confirmed), "/s");
  Report("tiles downloaded", rate(traffic.tiles_sent), "/s");
  Report("versions published", rate(period.push_ms.size()), "/s");
  Report("messages to the server", rate(traffic.bytes_up) / 1e6, "MB/s");
  Report("messages from the server", rate(traffic.bytes_down) / 1e6, "MB/s");
  Report("written to disk", rate(period.written_mb), "MB/s");
  Report("the driver's CPU, in cores", period.driver_cores, "");
  Report("pose acknowledged, p99", Quantile(traffic.pose_ms, 0.99), "ms");
}

absl::StatusOr<Outcome> Run(const FleetInputs& inputs, int vehicles, bool must_publish) {
  std::cout << absl::StrFormat("\n%d vehicles, for %g s\n", vehicles, inputs.options.seconds)
            << std::flush;
  ASSIGN_OR_RETURN(const auto run, inputs.StartRun());
  RETURN_IF_ERROR(GrowTo(vehicles, *run));
  ASSIGN_OR_RETURN(const FleetPeriod period, MeasureFor(inputs.options.seconds, *run));
  ReportLoad(period);
  bool met = Report("the server's CPU, in cores", period.server_cores, "", kMostCores);
  met &= Report("its peak memory", period.peak_memory_mb, "MB", kMostMemoryMb);
  met &= ReportLatency("tile fetch", period.traffic.fetch_ms, kMostFetchMs);
  met &= ReportLatency("upload acknowledged", period.traffic.upload_ms, kMostUploadMs);
  if (must_publish || !period.push_ms.empty()) {
    met &= ReportLatency("commit to last watcher", period.push_ms, kMostPushMs);
  }
  ASSIGN_OR_RETURN(const FleetAccount account, run->Finish());
  if (account.Metric("journal_compacted_entries_total") == 0) {
    Report("journal and history, for each submap",
           account.Metric("journal_bytes") / 1e3 / static_cast<double>(account.made), "kB");
  }
  met &= ReportAccount(account);
  return Outcome{period, met};
}

}  // namespace

absl::StatusOr<bool> MeasureFleet(const FleetInputs& inputs) {
  ASSIGN_OR_RETURN(const Outcome outcome, Run(inputs, inputs.options.vehicles, true));
  return outcome.met;
}

absl::StatusOr<bool> MeasureGrowth(const FleetInputs& inputs) {
  const int many = inputs.options.vehicles;
  const int few = std::max(1, many / 10);
  // So few seldom pass one place three times in a run.
  ASSIGN_OR_RETURN(const Outcome small, Run(inputs, few, false));
  ASSIGN_OR_RETURN(const Outcome large, Run(inputs, many, true));
  std::cout << absl::StrFormat("\n%d vehicles over %d\n", many, few);
  const double growth = static_cast<double>(many) / few;
  bool met = Report("CPU", large.period.server_cores / small.period.server_cores, "", growth);
  met &=
      Report("peak memory", large.period.peak_memory_mb / small.period.peak_memory_mb, "", growth);
  return met && small.met && large.met;
}

}  // namespace pilotage
