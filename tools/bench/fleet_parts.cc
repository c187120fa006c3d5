#include "tools/bench/fleet_parts.h"

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "tools/bench/figures.h"

namespace pilotage {

absl::Status GrowTo(int vehicles, FleetRun& run) {
  constexpr double kStartsPerSecond = 20;
  constexpr double kSettleS = 10;
  const int more = vehicles - run.vehicles();
  run.Add(more, more / kStartsPerSecond);
  RETURN_IF_ERROR(run.DriveUntilServed());
  return run.Drive(kSettleS);
}

absl::StatusOr<FleetPeriod> MeasureFor(double seconds, FleetRun& run) {
  RETURN_IF_ERROR(run.Begin());
  RETURN_IF_ERROR(run.Drive(seconds));
  return run.End();
}

bool ReportLatency(const char* what, const std::vector<double>& ms, double most_ms) {
  return Report(absl::StrFormat("%s, p99 of %d (median %.1f)", what, ms.size(), Quantile(ms, 0.5)),
                Quantile(ms, 0.99), "ms", most_ms);
}

bool ReportAccount(const FleetAccount& account) {
  const bool once =
      ReportTarget("submaps counted by the server", absl::StrCat(account.counted), "",
                   absl::StrCat("all ", account.made), account.counted == account.made);
  std::int64_t faults = 0;
  for (const auto& [what, count] : account.faults) {
    std::cout << absl::StrFormat("  %d times %s\n", count, what);
    faults += count;
  }
  Report("longest scrape of /metrics", account.longest_scrape_s, "s");
  return ReportTarget("failures, other than shed uploads", absl::StrCat(faults), "", "0",
                      faults == 0) &&
         once;
}

}  // namespace pilotage
