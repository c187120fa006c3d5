// The pose graph: submaps joined by odometry and loops, and held by gravity and GNSS fixes.
#pragma once

#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"

namespace pilotage::survey::graph {

// The node of the map frame itself, which never moves.
inline constexpr int kWorld = 0;

struct Node {
  Pose pose = Pose::Identity();  // in the map frame; its z axis is up, as its drive had it
  double tilt_sigma_rad = 1;     // of that axis
  bool placed = false;           // if not, it and all that bears on it are left out
};

struct Link {
  int from = 0;
  int to = 0;
  Pose from_from_to = Pose::Identity();
  Matrix6d information = Matrix6d::Zero();  // as that of a Registration
  bool used = true;
};

// A moment of a drive, between two nodes.
struct Blend {
  int before = 0;
  int after = 0;
  double share = 0;  // of `after`
};

struct Fix {
  int drive = 0;
  TimeNs time = 0;
  Blend blend;
  Eigen::Vector3d in_before = Eigen::Vector3d::Zero();  // the antenna, in each node's frame
  Eigen::Vector3d in_after = Eigen::Vector3d::Zero();
  Eigen::Vector3d measured = Eigen::Vector3d::Zero();  // in the map's coordinates
  bool has_height = true;
  double sigma_m = 1;     // level; twice this in height
  double correlated = 1;  // how many fixes share its noise
  double run = 1;         // how many would share a fault; no fewer than `correlated`
  bool used = true;
};

struct Uncertainty {
  double shift_m = 0;  // infinite if nothing joins the two
  double turn_rad = 0;
};

struct Network {
  // From the last solution. Decides anew which loops and fixes are used.
  void Solve();

  Eigen::Vector3d Antenna(const Fix& fix) const;
  Eigen::Vector3d Residual(const Fix& fix) const;
  // Of this node's pose as seen from each node, along the chain of links that tells it best.
  std::vector<Uncertainty> UncertaintyOf(int node, bool by_fixes = true) const;

  std::vector<Node> nodes = {{.placed = true}};
  std::vector<Link> odometry;
  std::vector<Link> loops;
  std::vector<Fix> fixes;
  // With a fixed map, GNSS may disagree with all of it by a shift, which is then solved for.
  bool has_map = false;
  Eigen::Vector3d earth_shift = Eigen::Vector3d::Zero();
};

}  // namespace pilotage::survey::graph
