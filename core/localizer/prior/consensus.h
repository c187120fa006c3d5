// The geometric consensus test: which cues to believe when they disagree.
#pragma once

#include <span>
#include <vector>

#include "core/localizer/pose_fit.h"

namespace pilotage {

// One piece of evidence that is right or wrong as a whole: a pole, the paint, or all the walls.
struct Cue {
  PoseInformation information;
  double votes = 0;  // by its kind, not by its number of points
};

struct Consensus {
  std::vector<bool> agrees;  // by cue
  double votes = 0;
  PoseOffset pose;  // the belief, corrected by those that agree
};

// Grows a set of mutually consistent cues from each cue in turn, and keeps the one with the most
// votes. Every set has to agree with `belief`, so the IMU and the wheels overrule a false
// majority. If two different sets draw, no cue is believed.
Consensus FindConsensus(const PoseOffset& belief, std::span<const Cue> cues);

}  // namespace pilotage
