// Checks one place at which the vehicle may be against the map there.
#pragma once

#include <span>

#include "core/localizer/ground/ground_matcher.h"
#include "core/localizer/relocalizer/constellation.h"
#include "core/localizer/workers.h"

namespace pilotage {

// The map is needed this far around a place.
inline constexpr double kProbeRadiusM = 22;

// One sweep and the ground before it. All places of a round are checked with the same.
struct Scenery {
  Cloud cloud;
  std::vector<GroundReturn> ground;
  Pose odom_from_cloud = Pose::Identity();
};

struct Verdict {
  Placement poles;
  Pose map_from_odom = Pose::Identity();  // set on the map's ground
  bool on_ground = false;
  double paint = 0;             // its correlation at this place
  bool paint_is_sharp = false;  // it holds both x and y, and puts the vehicle here
  bool paint_objects = false;   // it clearly puts the vehicle somewhere else
  int structure_cells = 0;
  double structure_share = 0;
  int pillars = 0;        // that the map has nearby
  int poles_sighted = 0;  // in this sweep, where the map has them
};

Verdict CheckPlace(const Scenery& scenery, const Placement& poles, const MapView& map,
                   GroundMatcher& matcher, Workers& workers);

// For comparing places. A pole's match is worth kPoleScore.
double Score(const Verdict& verdict);

// Whether the place would be believed if it had no rival. It needs less if someone has `vouched`
// for it, and more if there are `unchecked` rivals.
bool IsConvincing(const Verdict& verdict, bool vouched, bool unchecked);

}  // namespace pilotage
