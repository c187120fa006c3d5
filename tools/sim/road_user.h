// The shape and the true motion of one vehicle or person in the traffic.
#pragma once

#include <vector>

#include <Eigen/Geometry>

#include "core/objects/object.h"
#include "tools/sim/ground.h"
#include "tools/sim/path.h"
#include "tools/sim/scenario.h"

namespace pilotage::sim {

// Half of the slowest speed that the tracker is to notice.
inline constexpr double kLeastMovingMps = 0.1;

// In the map frame.
struct TrueObject {
  pilotage::Object object;
  int returns = 0;  // in the latest sweep of each LiDAR, together; 0 if it is wholly hidden
};

class RoadUser {
 public:
  struct State {
    Eigen::Vector2d place;  // of its centre
    Eigen::Vector2d forward;
    Eigen::Vector2d velocity;
    double yaw_rate = 0;
  };

  explicit RoadUser(const Actor& actor);
  explicit RoadUser(const Truck& truck);

  const Period& present() const { return actor_.present; }
  // In its own frame: level, on the ground below its centre, with x forward.
  const std::vector<Eigen::AlignedBox3f>& parts() const { return parts_; }
  const Eigen::AlignedBox3f& hull() const { return hull_; }

  State StateAt(double time_s) const;
  // Without an id.
  pilotage::Object ObjectAt(double time_s, const Ground& ground) const;

 private:
  Actor actor_;
  Path path_;
  std::vector<Eigen::AlignedBox3f> parts_;
  Eigen::AlignedBox3f hull_;
};

}  // namespace pilotage::sim
