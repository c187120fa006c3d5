// A message costs the server nearly the same however much it holds. So a large fleet is made to
// wait a moment, in which its poses gather, and so does the news for it.
#pragma once

#include <chrono>
#include <cstddef>
#include <limits>
#include <optional>

#include "pilotage/v1/map_service.pb.h"

namespace pilotage {

// When a watcher in a large fleet next has its turn to hear news. Turns come twice a second, and
// those of consecutive `watcher` numbers are spread over that time.
std::chrono::steady_clock::time_point NextTurn(std::size_t watcher,
                                               std::chrono::steady_clock::time_point now);

// Of one stream of reports. A vehicle puts the poses that come while it waits for an
// acknowledgement into its next report.
class ReportPace {
 public:
  using Time = std::chrono::steady_clock::time_point;

  // Under a third of the second of silence after which a vehicle looks for another server, so that
  // it looks no later for being paced.
  static constexpr std::chrono::milliseconds kLongestWait{300};

  // For each report that was taken: when to acknowledge it, if not at once. Only a live caller that
  // is up to date, and that gathers poses while it waits, is made to wait.
  std::optional<Time> Due(const v1::PoseReport& report, Time now, bool fleet_is_large);

 private:
  // From the newest pose of a report to its arrival, with the offset between the clocks.
  double least_lag_s_ = std::numeric_limits<double>::infinity();
  bool waited_ = false;
  bool gathers_ = true;
};

}  // namespace pilotage
