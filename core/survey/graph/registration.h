// Lays one set of features on another: a coarse search in plan view, and then a fit.
#pragma once

#include <vector>

#include "core/survey/graph/features.h"

namespace pilotage::survey::graph {

// Where the source's origin may be, in the target's frame.
struct PlanWindow {
  Pose centre = Pose::Identity();
  double reach_m = 0;   // in x and in y
  double turn_rad = 0;  // either way
};

struct Peak {
  Pose pose = Pose::Identity();
  int score = 0;
};

// The poses at which most of what stands upright coincides, best first, at the centre's height.
std::vector<Peak> SearchPlan(const Features& target, const Features& source,
                             const PlanWindow& window);
// Whether two poses are further apart than a fit would bring together.
bool AreDistinct(const Pose& a, const Pose& b);
// The best few that are distinct and score nearly as well as the best, as indices, best first.
std::vector<std::size_t> Strongest(const std::vector<Peak>& peaks);

struct Registration {
  Pose target_from_source = Pose::Identity();
  // Of a shift and then a turn about the source's origin, along the target's axes. It is zero in
  // a direction that nothing holds.
  Matrix6d information = Matrix6d::Zero();
  // Of the upright features that stand where the target saw something, the share that fit, in the
  // level direction where it is least: walls along a lane cannot vouch for the place along it.
  double agreement = 0;
  double overlap = 0;  // the share of all upright features that fit
  double upright = 0;  // their number
};

// The height of the guess, corrected so that the two grounds meet.
Pose Grounded(const Features& target, const Features& source, Pose guess);
// From a guess within about a metre and a few degrees.
Registration Register(const Features& target, const Features& source, const Pose& guess);

}  // namespace pilotage::survey::graph
