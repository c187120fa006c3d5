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
  // `position` is that of a place fixed on the object. An error of `slack_m` in it means nothing.
  // Boxes from a detector are of real objects, so it is enough that they have gone further.
  void Add(TimeNs time, const Eigen::Vector2d& position, double slack_m);
  // A cluster may be the visible part of a wall, which goes along with the vehicle. So it also has
  // to stand where a LiDAR saw through, or the LiDAR has to see through where it stood.
  void Add(const View& view, const Cluster& cluster, const Eigen::Vector2d& position,
           double height_m);

  bool moving() const { return moving_; }
  bool has_moved() const { return has_moved_; }

 private:
  struct Stop {
    View view;
    Eigen::Vector2d position;
    std::vector<Eigen::Vector2f> uprights;  // in the view's cloud
  };

  bool Due(const View& view) const;
  void Judge(TimeNs time, const Eigen::Vector2d& position, double slack_m, bool started);

  std::vector<Stop> stops_;  // oldest first
  int proof_ = 0;
  bool moving_ = false;
  bool has_moved_ = false;
};

}  // namespace pilotage::objects
