// The built-in detector: gathers obstacles into things, and fits each an oriented box.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/objects/obstacles.h"

namespace pilotage::objects {

// Nothing larger is tracked.
inline constexpr double kMaxLengthM = 22;
inline constexpr double kMaxWidthM = 6;

// Where a known object should be. It keeps its columns, however near it passes to others.
struct Claim {
  Eigen::Isometry2f object_from_cloud;
  Eigen::Vector2f velocity;  // in the object's frame
  Eigen::AlignedBox2f region;
};

struct Cluster {
  std::vector<Column> columns;  // from right to left
  int claim = -1;
  // The box's heading in the cloud's frame, up to quarter turns.
  double yaw_rad = 0;
  double yaw_sigma = HUGE_VAL;  // infinite for what is round or small
  double squareness = 0;        // from 0 to 1: how well its outline follows a box
  float ground_z = 0;
  float height_m = 0;
};

// Along the axes of the frame that `frame_from_cloud` leads to.
Eigen::AlignedBox2f Extent(const Cluster& cluster, const Eigen::Isometry2f& frame_from_cloud);

class ClusterFinder {
 public:
  // Earlier claims go first. Unless `unclaimed_too`, the rest of the obstacles is left out.
  std::vector<Cluster> Find(const Obstacles& obstacles, std::span<const Claim> claims,
                            bool unclaimed_too);

 private:
  void JoinNeighbours(const std::vector<Column>& columns);
  void JoinAlongSlopes(const Horizon& horizon);
  void Join(int a, int b);
  int Root(int column);

  std::vector<int> claim_of_;
  std::vector<int> parent_;
  std::vector<std::int32_t> grid_;  // for each of the cloud's columns, its obstacle or -1
};

}  // namespace pilotage::objects
