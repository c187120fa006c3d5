// Finds which sides of a box a sweep has really measured. The edge of a shadow or of the field of
// view is none: it slides over a wall as the vehicle drives.
#pragma once

#include <array>

#include "core/objects/clusters.h"

namespace pilotage::objects {

// Sides are numbered by their outward normals: +x, -x, +y and -y.
inline constexpr int kSides = 4;

inline Eigen::Vector2d NormalOf(int side) {
  return (side % 2 == 0 ? 1.0 : -1.0) * Eigen::Vector2d::Unit(side / 2);
}

struct Side {
  Spot spot;                  // on it, or else the furthest that the object is known to reach
  double sigma_m = HUGE_VAL;  // infinite in that case
};

// Whether rays pass it on both sides.
bool StandsClear(const Cluster& cluster, const Horizon& horizon);

// `yaw_rad` and `velocity` are the object's, in the cloud's frame. A `small` one has no flat faces.
std::array<Side, kSides> MeasureSides(const Cluster& cluster, const Horizon& horizon,
                                      double yaw_rad, const Eigen::Vector2f& velocity, bool small);

}  // namespace pilotage::objects
