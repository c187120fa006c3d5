// The parts of `./run bench fleet`. Each prints its figures, and says whether its targets were met.
#pragma once

#include <memory>
#include <vector>

#include <absl/status/statusor.h>

#include "tools/bench/fleet_credentials.h"
#include "tools/bench/fleet_run.h"
#include "tools/bench/fleet_site.h"

namespace pilotage {

struct FleetBenchOptions {
  int vehicles = 350;
  double seconds = 120;  // that a steady fleet is measured for
  double outbox_mb = 20;
  int step = 70;  // by which the fleet grows until the server saturates
  int most = 1400;
  // A server that has run for a day has a full journal, and folds an old entry for each new one.
  int retain_mb = 16;
  int frozen_copies = 0;
};

struct FleetInputs {
  absl::StatusOr<std::unique_ptr<FleetRun>> StartRun() const {
    return FleetRun::Start(site, credentials, options.retain_mb, options.frozen_copies);
  }

  FleetBenchOptions options;
  const CopiedSite& site;
  FleetCredentials credentials;
};

// The fleet as it drives on and on.
absl::StatusOr<bool> MeasureFleet(const FleetInputs& inputs);
// The same, after a tenth of it.
absl::StatusOr<bool> MeasureGrowth(const FleetInputs& inputs);
// The whole fleet comes back at once with full outboxes.
absl::StatusOr<bool> MeasureReconnect(const FleetInputs& inputs);
// The fleet grows until the server is too slow, and further until it sheds load.
absl::StatusOr<bool> MeasureSaturation(const FleetInputs& inputs);

// What the parts share.

// Of the fleet's size: those that drive beside it in MeasureReconnect(), and have no backlog.
inline constexpr int kVehiclesPerBystander = 35;
inline constexpr double kMostFetchMs = 100;
inline constexpr double kMostUploadMs = 250;
inline constexpr double kMostPushMs = 1000;
inline constexpr double kMostMemoryMb = 2000;

// Adds vehicles at a gentle rate until there are `vehicles`, and lets them settle.
absl::Status GrowTo(int vehicles, FleetRun& run);
absl::StatusOr<FleetPeriod> MeasureFor(double seconds, FleetRun& run);
// The 99th percentile beside its target. No samples are a miss.
bool ReportLatency(const char* what, const std::vector<double>& ms, double most_ms);
// Whether each submap was counted once, and nothing failed but by being shed.
bool ReportAccount(const FleetAccount& account);

}  // namespace pilotage
