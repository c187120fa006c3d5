// An area of the map as a message, and back.
#pragma once

#include <Eigen/Geometry>

#include "pilotage/v1/admin_service.pb.h"

namespace pilotage {

inline v1::Area AreaMessage(const Eigen::AlignedBox2d& box) {
  v1::Area area;
  area.set_min_x(box.min().x());
  area.set_min_y(box.min().y());
  area.set_max_x(box.max().x());
  area.set_max_y(box.max().y());
  return area;
}

inline Eigen::AlignedBox2d AreaBox(const v1::Area& area) {
  return {Eigen::Vector2d(area.min_x(), area.min_y()), Eigen::Vector2d(area.max_x(), area.max_y())};
}

}  // namespace pilotage
