// A report of poses costs the server nearly the same however many it holds, and a vehicle puts
// those that come while it waits for an acknowledgement into its next. So a large fleet is made to
// wait.
#pragma once

#include <chrono>
#include <limits>
#include <optional>

#include "pilotage/v1/map_service.pb.h"

namespace pilotage {

// Of one stream of reports.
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
