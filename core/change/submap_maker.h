// Turns a drive's sweeps into submaps.
#pragma once

#include <memory>
#include <vector>

#include "core/change/submap.h"
#include "core/localizer/placed_sweep.h"

namespace pilotage::change {

// Only sweeps taken while tracking and moving go into a submap. A call may take tens of
// milliseconds, so a vehicle makes them off the thread that gives the pose.
class SubmapMaker {
 public:
  SubmapMaker();
  ~SubmapMaker();

  // Takes sweeps in time order; some may be missing. Returns the submaps that it has finished.
  std::vector<Submap> Add(PlacedSweep sweep);
  // At the end of a drive.
  std::vector<Submap> Finish();

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage::change
