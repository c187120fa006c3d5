// The nodes of the pose graph with their factors, and what is done to them as a whole.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "core/localizer/graph/factors.h"

namespace pilotage::graph {

// The scales of Cauchy's loss, in standard deviations. Odometry and the prior have none.
inline constexpr double kMatchLossScale = 2.5;
inline constexpr double kImuLossScale = 5;

struct OdometrySample {
  TimeNs time;
  Pose odom_from_base;
};

struct Node {
  NodeState state;
  std::vector<OdometrySample> sweeps;  // the node's own, then those before the next node
  std::vector<MatchFactor> matches;
  std::optional<OdometryFactor> odometry;  // to the next node, so absent on the newest
  std::optional<ImuFactor> imu;            // likewise, and across a dropout
};

struct Window {
  std::optional<Pose> base_from_imu;
  std::deque<Node> nodes;
  Calibration calibration = Calibration::Zero();
  PriorFactor prior;
};

// Moves the nodes and the calibration a few iterations towards the least cost.
void Optimize(Window& window);

// Begins an empty window with a node whose state is all but unknown.
void Open(Window& window, Node first);
// Folds the oldest of two or more nodes into the prior. False if rounding has broken the prior.
bool MarginalizeOldest(Window& window);
// Of the newest node's pose. Empty if rounding has broken it.
std::optional<Matrix6d> NewestCovariance(const Window& window);

}  // namespace pilotage::graph
