// Object tracking as a stage of the localizer. It tracks in the `odom` frame, which the map's
// corrections do not shake.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "core/localizer/deskew.h"
#include "core/objects/tracker.h"

namespace pilotage {

class ObjectStage {
 public:
  explicit ObjectStage(const TrackerOptions& options) : options_(options), tracker_(options) {}

  // They wait for the next sweep at or after their time, so the pose never waits for a detector.
  void Add(Detections detections);
  // Before the match, with the predicted state.
  void RemoveMovers(TimeNs time, const CloudFrame& frame, const State& state,
                    const Pose& odom_from_map, Cloud& cloud);
  // After it.
  void Follow(const CloudFrame& frame, const State& state, const Pose& odom_from_map);

  const ObjectTracker& tracker() const { return tracker_; }
  // Sets of boxes that came too late, out of order or in too great a number.
  std::int64_t dropped() const { return dropped_; }

 private:
  struct Stamped {
    TimeNs time;
    Pose odom_from_base;
  };

  std::optional<Pose> OdomFromBaseAt(TimeNs time) const;
  void TakeDetections(TimeNs time);

  TrackerOptions options_;
  ObjectTracker tracker_;
  std::deque<Stamped> poses_;  // of the recent sweeps
  std::deque<Detections> waiting_;
  std::optional<TimeNs> last_detections_;
  std::int64_t dropped_ = 0;
};

}  // namespace pilotage
