// Where to look for the vehicle.
#pragma once

#include <Eigen/Core>

namespace pilotage {

// A circle on the map.
struct SearchArea {
  Eigen::Vector2d centre = Eigen::Vector2d::Zero();
  double radius_m = 0;
};

}  // namespace pilotage
