// All that stands in the yard, as upright prisms.
#pragma once

#include <cstdint>
#include <vector>

#include <Eigen/Core>

#include "tools/sim/ground.h"
#include "tools/sim/random.h"
#include "tools/sim/scenario.h"

namespace pilotage::sim {

// Its corners, anticlockwise.
std::vector<Eigen::Vector2d> Rectangle(const Eigen::Vector2d& centre, const Eigen::Vector2d& size,
                                       double yaw_rad);

struct Structure {
  enum class Kind : std::uint8_t { kPillar, kPost, kMast, kBuilding, kStack, kObject };

  Kind kind = Kind::kPillar;
  std::vector<Eigen::Vector2d> outline;  // convex and anticlockwise
  double top_m = 0;                      // its walls reach from below the ground up to this height
  float reflectivity = 0;
  int block = 0;        // stacks only: those of one block are moved together
  bool roofed = false;  // low enough for a LiDAR to see its top

  Eigen::Vector2d Centre() const;
  // Also if `place` is no more than `margin_m` outside each of its sides.
  bool Covers(const Eigen::Vector2d& place, double margin_m = 0) const;
};

Structure PutUp(const Object& object, const Ground& ground);
// Less what `works` have cleared, and with their objects.
std::vector<Structure> AfterWorks(std::vector<Structure> structures, const Works& works,
                                  const Ground& ground);

// The yard as its seed gives it.
std::vector<Structure> BuildStructures(const Yard& yard, const Ground& ground,
                                       const Random& random);

// The same yard later. A quarter of the stacks are gone and half of the blocks stand 0.2 to 0.7 m
// off. Of the pillars, a tenth each are gone, moved by 0.3 to 0.9 m, or have a post beside them.
std::vector<Structure> Restack(const std::vector<Structure>& surveyed, const Random& random);

}  // namespace pilotage::sim
