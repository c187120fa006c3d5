#include "server/pace.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "core/sensors/time.h"

namespace pilotage {
namespace {

// Messages that have waited go out together this often, which spares most wakings of the thread.
using Tick = std::chrono::duration<std::int64_t, std::ratio<1, 50>>;
constexpr std::int64_t kTicksPerTurn = 25;
// A caller whose lag has changed by more is falling behind, or catching up.
constexpr double kSteadyLagS = 0.25;

}  // namespace

std::chrono::steady_clock::time_point NextTurn(std::size_t watcher,
                                               std::chrono::steady_clock::time_point now) {
  const auto next = std::chrono::ceil<Tick>(now);
  const std::int64_t past =
      (next.time_since_epoch().count() + static_cast<std::int64_t>(watcher % kTicksPerTurn)) %
      kTicksPerTurn;
  return next + Tick((kTicksPerTurn - past) % kTicksPerTurn);
}

std::optional<ReportPace::Time> ReportPace::Due(const v1::PoseReport& report, Time now,
                                                bool fleet_is_large) {
  const double lag_s = std::chrono::duration<double>(now.time_since_epoch()).count() -
                       Seconds(report.states().rbegin()->time_ns());
  const bool steady = std::abs(lag_s - least_lag_s_) < kSteadyLagS;
  least_lag_s_ = std::min(least_lag_s_, lag_s);
  if (waited_ && report.states_size() == 1) gathers_ = false;
  waited_ = fleet_is_large && steady && gathers_ && !report.replay();
  if (!waited_) return std::nullopt;
  return std::chrono::floor<Tick>(now + kLongestWait);
}

}  // namespace pilotage
