// Where the onboard pipeline gets its map from.
#pragma once

#include <memory>

#include <Eigen/Core>

#include "core/map/map_view.h"
#include "core/map/site.h"

namespace pilotage {

// Where the vehicle is and where it is heading, in the map frame.
struct TileRequest {
  Eigen::Vector2d position = Eigen::Vector2d::Zero();
  Eigen::Vector2d direction = Eigen::Vector2d::UnitX();  // of travel, or the heading at rest
  double radius_m = 0;
};

class TileSource : public Site {
 public:
  // Those of TilesAround(position, radius_m) that are at hand, in any order. Called before every
  // sweep, from the sweep's thread.
  virtual std::shared_ptr<const MapView> ViewAround(const TileRequest& request) = 0;
  // How often the map has been replaced by another, with a new id, while views were being handed
  // out. It rises with the first view, probe or poles of the new map, in which no earlier pose
  // holds.
  virtual int map_changes() const { return 0; }
};

}  // namespace pilotage
