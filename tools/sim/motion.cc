// Speed over time and direction over distance are both sums of smoothed steps, so their integrals
// are sums of smoothed ramps. Blending two directions also slows the vehicle in a corner.
#include "tools/sim/motion.h"

#include <algorithm>
#include <cmath>

namespace pilotage::sim {
namespace {

constexpr double kCornerLengthM = 52;  // gives a right angle a radius of 10 m
constexpr double kHalfWheelbaseM = 4.4;
constexpr double kHalfTrackM = 1.25;
constexpr double kDifferenceS = 1e-3;

Route WithFirstRest(Route route) {
  if (!route.rolling) route.stops.insert(route.stops.begin(), {-1000, kFirstRestS});
  return route;
}

// The body sways on its tyres as they roll: at 1 to 3 Hz at 5 m/s, and not at all at rest.
Pose Sway(double along_m) {
  const double roll =
      Radians(0.06) * std::sin(1.5 * along_m) + Radians(0.015) * std::sin(3.3 * along_m);
  const double pitch = Radians(0.025) * std::sin(1.9 * along_m + 1);
  const double heave = 0.002 * std::sin(2.2 * along_m + 2) + 0.0004 * std::sin(3.7 * along_m);
  return MakePose(Exp({roll, pitch, 0}), {0, 0, heave});
}

}  // namespace

Motion::Motion(const Route& route, double duration_s, const Ground& ground)
    : route_(WithFirstRest(route)),
      ground_(ground),
      odometer_at_start_m_(Odometer(0)),
      path_(route.waypoints, route.loop, kCornerLengthM,
            Odometer(duration_s) - odometer_at_start_m_) {}

Pose Motion::PoseAt(double time_s) const {
  const double along_m = Odometer(time_s) - odometer_at_start_m_;
  auto [place, forward] = path_.At(along_m);
  forward.normalize();
  for (const Crab& crab : route_.crabs) {
    place += crab.left_m * Step(along_m - crab.from_m, crab.length_m) * forward.unitOrthogonal();
  }
  return RestOnGround(place, forward) * Sway(along_m);
}

TrueState Motion::StateAt(double time_s) const {
  TrueState state;
  state.map_from_base = PoseAt(time_s);
  if (AtRest(time_s)) return state;
  const Pose before = PoseAt(time_s - kDifferenceS);
  const Pose after = PoseAt(time_s + kDifferenceS);
  state.velocity = state.map_from_base.linear().transpose() *
                   (after.translation() - before.translation()) / (2 * kDifferenceS);
  state.angular_velocity = Log(before.linear().transpose() * after.linear()) / (2 * kDifferenceS);
  return state;
}

Eigen::Vector3d Motion::AccelerationAt(double time_s, const Eigen::Vector3d& point_in_base) const {
  const auto at = [&](double offset_s) -> Eigen::Vector3d {
    return PoseAt(time_s + offset_s) * point_in_base;
  };
  return (at(-kDifferenceS) - 2 * at(0) + at(kDifferenceS)) / Square(kDifferenceS);
}

double Motion::Odometer(double time_s) const {
  const double change_s = route_.speed_mps / kMeanAcceleration;
  double driven_s = time_s;
  for (const Period& stop : route_.stops) {
    driven_s +=
        Ramp(time_s - stop.to_s, change_s) - Ramp(time_s - stop.from_s + change_s, change_s);
  }
  return route_.speed_mps * driven_s;
}

bool Motion::AtRest(double time_s) const {
  return std::any_of(route_.stops.begin(), route_.stops.end(),
                     [&](const Period& stop) { return stop.Contains(time_s); });
}

// On the plane that best fits the ground below the four wheels.
Pose Motion::RestOnGround(const Eigen::Vector2d& place, const Eigen::Vector2d& forward) const {
  const Eigen::Vector2d left = forward.unitOrthogonal();
  double height = 0;
  Eigen::Vector2d slope = Eigen::Vector2d::Zero();
  for (const double x : {-kHalfWheelbaseM, kHalfWheelbaseM}) {
    for (const double y : {-kHalfTrackM, kHalfTrackM}) {
      const double share = ground_.HeightAt(place + x * forward + y * left) / 4;
      height += share;
      slope += Eigen::Vector2d(share / x, share / y);
    }
  }
  return LevelPose({place.x(), place.y(), height}, std::atan2(forward.y(), forward.x())) *
         MakePose(Exp({slope.y(), -slope.x(), 0}), Eigen::Vector3d::Zero());
}

}  // namespace pilotage::sim
