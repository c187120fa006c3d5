// All that stands in the yard, as upright prisms.
#pragma once

#include <cstdint>
#include <vector>

#include <Eigen/Core>

#include "tools/sim/ground.h"
#include "tools/sim/random.h"
#include "tools/sim/scenario.h"

namespace pilotage::sim {

struct Structure {
  enum class Kind : std::uint8_t { kPillar, kPost, kMast, kBuilding, kStack };

  Kind kind = Kind::kPillar;
  std::vector<Eigen::Vector2d> outline;  // convex and anticlockwise
  double top_m = 0;                      // its walls reach from below the ground up to this height
  float reflectivity = 0;
  int block = 0;  // stacks only: those of one block are moved together

  Eigen::Vector2d Centre() const;
  bool Covers(const Eigen::Vector2d& place) const;
};

// The yard on the day of its survey.
std::vector<Structure> BuildStructures(const Yard& yard, const Ground& ground,
                                       const Random& random);

// The same yard later. A quarter of the stacks are gone and half of the blocks stand 0.2 to 0.7 m
// off. Of the pillars, a tenth each are gone, moved by 0.3 to 0.9 m, or have a post beside them.
std::vector<Structure> Restack(const std::vector<Structure>& surveyed, const Random& random);

}  // namespace pilotage::sim
