// Picks out the returns on corners and on thin things, which a voxel's plane would average away.
#pragma once

#include "core/sensors/measurements.h"

namespace pilotage {

// One for each LiDAR. The buffers are reused: after the first sweeps it allocates nothing.
class CornerFinder {
 public:
  // From a sweep that is not yet deskewed. The result has its time and LiDAR, and lasts until the
  // next call.
  const Sweep& Find(const Sweep& sweep);

 private:
  Sweep corners_;
};

}  // namespace pilotage
