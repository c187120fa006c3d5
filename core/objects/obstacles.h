// What stands on the ground in one sweep, on the plan and cleaned of the ground's returns.
#pragma once

#include <memory>
#include <vector>

#include "core/objects/ground_planes.h"
#include "core/objects/horizon.h"

namespace pilotage::objects {

// A return, or the mean of some, in the cloud's frame. A mover has gone on since.
struct Spot {
  Eigen::Vector2f place = Eigen::Vector2f::Zero();
  float age_s = 0;
};

// A column of the cloud, with its returns at the heights where vehicles and people are solid.
struct Column {
  Spot mean;
  std::array<Spot, 2> ends;  // rightmost and leftmost, as the LiDAR saw them
  Eigen::Matrix2f spread = Eigen::Matrix2f::Zero();
  float count = 0;
  float ground_z = 0;
  // Over the ground, of all its returns.
  float low_m = 0;
  float high_m = 0;
  int rays_under = 0;     // that passed below them
  bool foremost = false;  // the nearest obstacle in some direction
  int index = 0;          // in the cloud
};

struct Obstacles {
  std::vector<Column> columns;
  std::shared_ptr<const Horizon> horizon;
};

// `velocity` is the LiDAR's.
Obstacles FindObstacles(const Cloud& cloud, const GroundPlanes& ground,
                        const Eigen::Vector2f& velocity);

}  // namespace pilotage::objects
