// An object's absolute track over the last seconds, which decides whether it moves.
#pragma once

#include <memory>
#include <vector>

#include "core/objects/clusters.h"
#include "core/sensors/time.h"

namespace pilotage::objects {

// One sweep, as the tracks take it.
struct View {
  TimeNs time = 0;
  int lidar = 0;
  PlanPose world_from_cloud = PlanPose::Identity();
  std::shared_ptr<const Horizon> horizon;
};

class Whereabouts {
 public:
  // Boxes from a detector are of real objects, so it is enough that they have gone further than
  // `slack_m`, which their errors explain.
  void Add(TimeNs time, const PlanPose& world_from_object, double slack_m);
  // A cluster may be the visible part of a wall, which goes along with the vehicle. So it also has
  // to stand where a LiDAR saw through, or the LiDAR has to see through where it stood. Only a
  // `crisp` one, with a vehicle's flat faces, is placed well enough to be found creeping.
  // Returns whether this sweep shows that it moves.
  bool Add(const View& view, const Cluster& cluster, const PlanPose& world_from_object, bool crisp);

  bool moving() const { return moving_; }
  // While moving, in a straight line.
  double furthest_m() const { return furthest_m_; }

 private:
  struct Upright {
    Eigen::Vector2f place;  // in its view's cloud
    float span_m;
  };
  struct Stop {
    View view;
    PlanPose world_from_object;
    std::vector<Upright> uprights;
  };

  static std::vector<Upright> Uprights(const Cluster& cluster);
  static int Contradictions(const Stop& then, const Stop& now, const PlanPose& motion);
  bool Due(const View& view) const;
  void Judge(const Stop& now, double slack_m, bool started);

  std::vector<Stop> stops_;  // oldest first
  double proof_ = 0;
  bool moving_ = false;
  Eigen::Vector2d start_ = Eigen::Vector2d::Zero();
  double furthest_m_ = 0;
};

}  // namespace pilotage::objects
