// What the prior map said of one sweep's pose, by kind of evidence.
#pragma once

#include <vector>

#include <Eigen/Core>

namespace pilotage {

struct Evidence {
  // The cues that agree with the pose.
  std::vector<Eigen::Vector2d> poles;  // where on the map they stand
  int fitted_poles = 0;                // of those, the ones that are round: pillars and masts
  int paint_directions = 0;            // how many of x and y the ground match holds
  int structure_cells = 0;
  // What those cues together say of x and y.
  Eigen::Matrix2d horizontal = Eigen::Matrix2d::Zero();

  double structure_share = 0;  // of the cells near mapped walls, those that lie on them
  double ground_share = 0;     // likewise for level surfaces
  // How far off a stronger set of cues puts the vehicle, which its motion does not allow. Or 0.
  double dissent_m = 0;
};

// Walls that fit as well as fresh ones do. Containers can do so from decimetres off.
inline bool StructureFits(int cells, double share) { return cells >= 50 && share >= 0.8; }

}  // namespace pilotage
