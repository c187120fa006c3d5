// The yard's pavement: its height, and its paint, patches and stains.
#pragma once

#include <cstddef>
#include <vector>

#include <Eigen/Geometry>

#include "tools/sim/random.h"
#include "tools/sim/scenario.h"

namespace pilotage::sim {

// The lanes and 24 m around them: what is painted, built on and surveyed.
Eigen::AlignedBox2d YardArea(const Yard& yard);

class Ground {
 public:
  // A rectangle or an ellipse on the pavement.
  struct Mark {
    Eigen::Vector2d centre;
    Eigen::Vector2d half_size;
    float reflectivity = 0;
    Eigen::Vector2d direction = Eigen::Vector2d::UnitX();
    bool round = false;
  };

  Ground(const Yard& yard, const std::vector<Paint>& paint, const Random& random);

  double HeightAt(const Eigen::Vector2d& place) const;
  // From 0 to 1.
  float ReflectivityAt(const Eigen::Vector2d& place) const;

 private:
  struct Wave {
    Eigen::Vector2d wavenumber;
    double phase = 0;
    double amplitude_m = 0;
  };

  void Lay(const Mark& mark);
  Eigen::Vector2i CellAt(const Eigen::Vector2d& place) const;

  std::vector<Wave> waves_;
  Eigen::AlignedBox2d area_;
  Eigen::Vector2i cell_counts_;
  std::vector<std::vector<Mark>> cells_;  // the marks that reach each cell, the uppermost last
};

}  // namespace pilotage::sim
