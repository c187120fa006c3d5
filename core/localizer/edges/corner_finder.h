// Picks out the corners and thin things of a sweep, which a voxel's plane would average away.
#pragma once

#include <vector>

#include "core/localizer/edges/rings.h"
#include "core/sensors/measurements.h"

namespace pilotage {

// The buffers are reused: after the first sweeps it allocates nothing.
class CornerFinder {
 public:
  // One point for each place where a ring bends sharply, drops to something further, or crosses a
  // post. A post's point is on its axis, which stays put while the side that we see turns. In place
  // of an intensity, each point has the standard deviation of its position in metres.
  //
  // `sweep` is not yet deskewed. The result has its time and LiDAR, and lasts until the next call.
  const Sweep& Find(const Sweep& sweep);

 private:
  RingSorter sorter_;
  std::vector<Ring> segments_;
  Sweep corners_;
};

}  // namespace pilotage
