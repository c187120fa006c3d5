// The map beyond the vehicle's surroundings, for finding out where on the site it is.
#pragma once

#include <memory>
#include <vector>

#include <Eigen/Core>

#include "core/map/map_view.h"
#include "core/map/pole.h"

namespace pilotage {

// Both calls come from the sweep's thread, and return null while the answer is on its way.
class Site {
 public:
  virtual ~Site() = default;

  // Every pole of the map, as FindPoles() gives them. The same object until the map changes, and
  // empty if they cannot be had.
  virtual std::shared_ptr<const std::vector<Pole>> Poles() = 0;
  // The tiles of TilesAround(position, radius_m) that can be had, for checking a place at which the
  // vehicle may be. It leaves the tiles around the vehicle alone, and holds only the last probe's.
  virtual std::shared_ptr<const MapView> Probe(const Eigen::Vector2d& position,
                                               double radius_m) = 0;
};

}  // namespace pilotage
