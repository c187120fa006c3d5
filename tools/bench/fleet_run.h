// A new server, a fleet that drives against it, and a scrape of its metrics every 15 s.
#pragma once

#include <cmath>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "tools/bench/fleet_credentials.h"
#include "tools/bench/fleet_site.h"
#include "tools/bench/fleet_tally.h"

namespace pilotage {

// What happened between FleetRun::Begin() and End().
struct FleetPeriod {
  double seconds = 0;
  Traffic traffic;
  // From each commit to the last vehicle's hearing of it. Infinite if one has not.
  std::vector<double> push_ms;
  double server_cores = 0;
  double driver_cores = 0;
  double peak_memory_mb = 0;  // the server's, since it started
  double written_mb = 0;
};

// Of a run whose outboxes have been emptied.
struct FleetAccount {
  // NaN if the server has none of that name.
  double Metric(const std::string& name) const {
    const auto found = metrics.find("pilotage_" + name);
    return found == metrics.end() ? NAN : found->second;
  }

  std::int64_t made = 0;
  std::int64_t counted = 0;  // by the server
  std::int64_t shed = 0;
  std::map<std::string, std::int64_t> faults;
  std::map<std::string, double> metrics;  // each summed over its labels
  double longest_scrape_s = 0;
};

// The vehicles move only during these calls, each of which fails on SIGINT.
class FleetRun {
 public:
  static absl::StatusOr<std::unique_ptr<FleetRun>> Start(const CopiedSite& site,
                                                         const FleetCredentials& credentials,
                                                         int retain_mb, int frozen_copies);
  ~FleetRun();

  // They start evenly over `over_s`, each with `backlog` submaps. Every tenth has no cache.
  void Add(int vehicles, double over_s, int backlog = 0);
  absl::Status Drive(double seconds);
  // Until all have the tiles around them.
  absl::Status DriveUntilServed();
  // Until the outboxes hold no more than `submaps` in all. Fails if they stop shrinking.
  absl::Status DriveUntilWaiting(std::int64_t submaps);

  absl::Status Begin();
  absl::StatusOr<FleetPeriod> End();
  // No more submaps are made, and the rest are uploaded.
  absl::StatusOr<FleetAccount> Finish();

  int vehicles() const;
  const FleetTally& tally() const;

 private:
  struct State;
  explicit FleetRun(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
