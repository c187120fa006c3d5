#include "client/live/commentary.h"

#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>

namespace pilotage {
namespace {

constexpr double kPauseS = 1;
constexpr double kRecoveredAfterS = 2;

}  // namespace

Commentary::Commentary(const std::function<void(Severity, const std::string&)>& log)
    : log_(log), thinned_([log](const std::string& line) { log(Severity::kWarning, line); }) {}

void Commentary::Follow(const LiveState& state, const LiveCounts& counts, TimeNs now) {
  FollowStatus(state, now);
  if (now < next_look_) return;
  next_look_ = now + Nanoseconds(kPauseS);
  FollowSensors(state);
  FollowOverload(counts.intake, now);
  FollowOrder(counts.out_of_order);
  if (std::exchange(server_is_down_, counts.server_is_down) && !server_is_down_) {
    log_(Severity::kNote, "the server is back");
  }
}

// The loss of a pose is told however brief it is.
void Commentary::FollowStatus(const LiveState& state, TimeNs now) {
  if (now < next_status_ && (state.usable() || !usable_)) return;
  const Estimate& estimate = state.estimate;
  std::string status(StatusName(estimate.status));
  if (!estimate.reason.empty()) status.append(": ").append(estimate.reason);
  if (std::exchange(status_, status) == status) return;
  usable_ = state.usable();
  next_status_ = now + Nanoseconds(kPauseS);
  const bool bad =
      estimate.status == TrackingStatus::kLost || estimate.status == TrackingStatus::kDegraded;
  log_(bad ? Severity::kWarning : Severity::kNote, status);
}

// When all have stopped, the status says so.
void Commentary::FollowSensors(const LiveState& state) {
  if (!state.has_odometry || std::exchange(silent_, state.silent) == state.silent) return;
  if (silent_.empty()) return log_(Severity::kNote, "all sensors are sending");
  log_(Severity::kWarning, "no data from " + absl::StrJoin(silent_, ", "));
}

void Commentary::FollowOverload(const IntakeCounts& counts, TimeNs now) {
  const std::uint64_t before =
      std::exchange(dropped_, counts.scans_dropped + counts.samples_dropped);
  if (dropped_ != before) {
    if (std::exchange(last_drop_, now)) return;
    dropped_before_ = before;
    log_(Severity::kWarning, "overloaded: the oldest scans are dropped, so that the pose keeps up");
  } else if (last_drop_ && Seconds(now - *last_drop_) >= kRecoveredAfterS) {
    last_drop_.reset();
    log_(Severity::kNote,
         absl::StrCat("no longer overloaded; measurements dropped: ", dropped_ - dropped_before_));
  }
}

void Commentary::FollowOrder(const DropCounts& counts) {
  const DropCounts before = std::exchange(out_of_order_, counts);
  const auto tell = [&](std::int64_t DropCounts::*kind, const char* fault) {
    if (counts.*kind == before.*kind) return;
    thinned_.Warn(fault, absl::StrCat("left out ", counts.*kind, " measurements that ", fault));
  };
  tell(&DropCounts::late, "came too late; check that all sensors are on one clock");
  tell(&DropCounts::repeated, "repeat a stamp");
  tell(&DropCounts::future, "are stamped far ahead; check that all sensors are on one clock");
  tell(&DropCounts::invalid, "are not finite or beyond physics; check their units");
}

}  // namespace pilotage
