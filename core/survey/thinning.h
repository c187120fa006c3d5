// Thins a drive's returns to what a map needs. The choice is by chance: one return for each cell of
// a grid would favour the noise's tails, and shift surfaces towards the cells' borders.
#pragma once

#include <optional>
#include <random>
#include <vector>

#include "core/map/column_grid.h"
#include "core/survey/path.h"

namespace pilotage::survey {

// Picks the sweeps of one LiDAR by how far it has come, so that a stop counts like any other place.
class Pace {
 public:
  explicit Pace(double spacing_m) : spacing_m_(spacing_m) {}

  // For a sweep that is due, the distance that it stands for.
  std::optional<double> Due(TimeNs time, const Eigen::Vector3d& position);

 private:
  double spacing_m_;
  std::optional<TimeNs> time_;
  Eigen::Vector3d position_ = Eigen::Vector3d::Zero();
};

// Keeps about `wanted` returns, and more of the far ones, which are sparse. None is beyond sight.
void ThinSweep(double wanted, std::minstd_rand& random, Sweep& sweep);

// Takes points only from where a tile and its margin have more than a few for each ground cell.
void ThinEvenly(std::vector<TilePoint>& points);

}  // namespace pilotage::survey
