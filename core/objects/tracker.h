// Tracks what moves around the vehicle, in a level frame that does not: the `world`.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/objects/object.h"

namespace pilotage {

class Cloud;

struct TrackerOptions {
  bool given_boxes = false;  // from the user's detector, in place of the built-in one
  // What an object's motion is measured by.
  bool points = true;
  bool box_planes = true;
};

class ObjectTracker {
 public:
  explicit ObjectTracker(const TrackerOptions& options);
  ~ObjectTracker();

  // Needs `given_boxes`, and works without any sweep. The boxes may be older than the last sweep.
  // Unsound ones are skipped, and so are those past kMaxDetections.
  void Update(const Detections& detections, const Pose& world_from_base);

  // A sweep takes two calls. The first has the predicted pose and the LiDAR's velocity in the
  // cloud's frame, and returns the cloud's columns that movers stand in.
  std::span<const int> Perceive(TimeNs time, int lidar, const Cloud& cloud,
                                const Eigen::Vector3d& velocity, const Pose& world_from_cloud);
  // The second has the corrected pose.
  void Follow(const Pose& world_from_cloud);

  // Predicted to `time`, in the world, oldest first.
  std::vector<Object> ObjectsAt(TimeNs time) const;
  // Of the last sweep, in its cloud's frame.
  const std::vector<Outline>& outlines() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage
