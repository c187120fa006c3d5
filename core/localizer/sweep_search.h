// Finds the motion from one sweep to the next by their returns alone. A LiDAR that sweeps about
// once a second, with no IMU or wheels, may have gone too far from its prediction for the local
// map.
#pragma once

#include <optional>

#include "core/geometry/pose.h"
#include "core/sensors/cloud.h"
#include "core/sensors/time.h"

namespace pilotage {

class SweepSearch {
 public:
  // The cloud's pose, searched around `predicted` and around standing still. Nothing if the last
  // sweep is too recent to need it, or if too little of what stands upright fits.
  std::optional<Pose> Find(TimeNs time, const Cloud& cloud, const Pose& predicted) const;
  void Keep(TimeNs time, const Cloud& cloud, const Pose& pose) { last_ = {time, cloud, pose}; }
  void Forget() { last_.reset(); }

 private:
  struct Last {
    TimeNs time;
    Cloud cloud;
    Pose pose;
  };

  std::optional<Last> last_;
};

}  // namespace pilotage
