// Puts into words what changes in a live vehicle, at a pace that a log can take.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/live/live_pipeline.h"
#include "service/thinned_warnings.h"

namespace pilotage {

class Commentary {
 public:
  explicit Commentary(const std::function<void(Severity, const std::string&)>& log);

  // With each state on the beat. `now` is on the computer's steady clock.
  void Follow(const LiveState& state, const LiveCounts& counts, TimeNs now);

 private:
  void FollowStatus(const LiveState& state, TimeNs now);
  void FollowSensors(const LiveState& state);
  void FollowOverload(const IntakeCounts& counts, TimeNs now);
  void FollowOrder(const DropCounts& counts);

  const std::function<void(Severity, const std::string&)> log_;
  ThinnedWarnings thinned_;
  std::string status_;  // as last told
  bool usable_ = false;
  TimeNs next_status_ = 0;
  TimeNs next_look_ = 0;
  std::vector<std::string> silent_;
  DropCounts out_of_order_;
  bool server_is_down_ = false;
  // Of scans and samples: at the last look, and before the present overload.
  std::uint64_t dropped_ = 0;
  std::uint64_t dropped_before_ = 0;
  std::optional<TimeNs> last_drop_;  // during an overload
};

}  // namespace pilotage
