#include "core/localizer/odom_frame.h"

namespace pilotage {
namespace {

constexpr double kCatchUpSpeed = 0.1;   // m/s
constexpr double kCatchUpShare = 0.02;  // of the distance driven
constexpr double kCatchUpSpin = Radians(1);
// Of the tilt between the two frames, this much is taken out at each keyframe.
constexpr double kLevellingShare = 0.002;

Eigen::Vector3d AtMost(const Eigen::Vector3d& vector, double length) {
  return vector.norm() > length ? vector.normalized() * length : vector;
}

Pose Upright(const Pose& pose) { return LevelPose(pose.translation(), Yaw(pose.linear())); }

}  // namespace

OdomFrame::OdomFrame(const State& state, const Pose& odom_from_base)
    : odom_from_keyframe_(Upright(odom_from_base) * Upright(MapFromBase(state)).inverse() *
                          state.lidars[0].map_from_keyframe),
      smooth_(OdomFromMap(state) * MapFromBase(state)) {}

Pose OdomFrame::OdomFromMap(const State& state) const {
  return odom_from_keyframe_ * state.lidars[lidar_].map_from_keyframe.inverse();
}

void OdomFrame::Rehang(const State& state, int lidar, const Pose& map_from_keyframe) {
  const Pose odom_from_map = OdomFromMap(state);
  Vector6d levelling = Vector6d::Zero();
  levelling.tail<3>() =
      kLevellingShare * odom_from_map.linear().col(2).cross(Eigen::Vector3d::UnitZ());
  odom_from_keyframe_ = Plus(odom_from_map * map_from_keyframe, levelling);
  lidar_ = lidar;
}

void OdomFrame::Advance(const Pose& map_from_base_before, const State& state, double seconds) {
  const Pose motion = map_from_base_before.inverse() * MapFromBase(state);
  smooth_ = smooth_ * motion;
  Vector6d step = Minus(OdomFromMap(state) * MapFromBase(state), smooth_);
  step << AtMost(step.head<3>(),
                 kCatchUpSpeed * seconds + kCatchUpShare * motion.translation().norm()),
      AtMost(step.tail<3>(), kCatchUpSpin * seconds);
  smooth_ = Plus(smooth_, step);
}

}  // namespace pilotage
