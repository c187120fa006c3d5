// The vehicle's true motion, in closed form and smooth up to its accelerations.
#pragma once

#include <Eigen/Core>

#include "core/geometry/pose.h"
#include "tools/sim/ground.h"
#include "tools/sim/path.h"
#include "tools/sim/scenario.h"

namespace pilotage::sim {

// The base frame is on the ground below the middle of the vehicle.
struct TrueState {
  Pose map_from_base = Pose::Identity();
  // Of the base in its own frame, and exactly zero at rest.
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();
};

class Motion {
 public:
  // `ground` outlives this.
  Motion(const Route& route, double duration_s, const Ground& ground);

  Pose PoseAt(double time_s) const;
  TrueState StateAt(double time_s) const;
  // Of a point fixed to the vehicle, in the map frame.
  Eigen::Vector3d AccelerationAt(double time_s, const Eigen::Vector3d& point_in_base) const;

 private:
  // The integral of the speed, from an arbitrary zero.
  double Odometer(double time_s) const;
  bool AtRest(double time_s) const;
  Pose RestOnGround(const Eigen::Vector2d& place, const Eigen::Vector2d& forward) const;

  Route route_;
  const Ground& ground_;
  double odometer_at_start_m_;
  Path path_;
};

}  // namespace pilotage::sim
