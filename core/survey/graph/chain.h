// A drive cut into submaps, each of which is a node of the network.
#pragma once

#include <map>
#include <vector>

#include "core/survey/graph/features.h"
#include "core/survey/graph/network.h"
#include "core/survey/graph/survey_graph.h"

namespace pilotage::survey::graph {

// Its frame has the axes of the levelled drive.
struct Submap {
  TimeNs start = 0;
  TimeNs time = 0;  // at which the base was at its origin
  double distance_m = 0;
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();
  Features features;
};

class Chain {
 public:
  // Its submaps, of which there are at least two, will be the nodes from `first_node` on.
  Chain(GraphDrive drive, int first_node);

  bool Wants(TimeNs time, int lidar) const;
  void Add(const Scan& scan);
  // After the last scan.
  void Close();

  // Appends its nodes, not yet placed, and the odometry between them.
  void AddTo(Network& network) const;
  // Moves all of its nodes as one.
  void Place(const Pose& map_from_drive, Network& network) const;

  Blend BlendAt(TimeNs time) const;
  // In the map frame. Each node's correction fades into the next one's with the distance driven.
  Path Corrected(const Network& network) const;

  const GraphDrive& drive() const { return drive_; }  // with its path levelled
  int first_node() const { return first_node_; }
  int end_node() const { return first_node_ + static_cast<int>(submaps_.size()); }
  const Submap& submap(int node) const { return submaps_[node - first_node_]; }

 private:
  void Cut();
  double DistanceAt(TimeNs time) const;
  int SubmapAt(TimeNs time) const;
  void CloseUpTo(int index);

  GraphDrive drive_;
  int first_node_;
  std::vector<double> distances_m_;  // at each point of the path
  std::vector<Submap> submaps_;
  std::map<int, FeatureDraft> drafts_;
  int closed_ = 0;
  std::map<int, int> last_steps_;  // by LiDAR, the step of the way in which it last gave a scan
};

}  // namespace pilotage::survey::graph
