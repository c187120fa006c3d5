// Where to look for the vehicle.
#pragma once

#include <Eigen/Core>

namespace pilotage {

// A circle on the map.
struct SearchArea {
  Eigen::Vector2d centre = Eigen::Vector2d::Zero();
  double radius_m = 0;
  // It may be wrong, as a GNSS fix can be, so the rest of the map is searched too.
  bool is_hint = false;
};

}  // namespace pilotage
