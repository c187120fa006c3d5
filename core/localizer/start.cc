#include "core/localizer/start.h"

#include <cmath>
#include <utility>

#include "core/localizer/pose_fit.h"

namespace pilotage {

Filter StartFilter(const Rig& rig, const Pose& map_from_base, bool exact) {
  State state;
  state.base_from_imu = rig.base_from_imu.value_or(Pose::Identity());
  state.rotation = map_from_base.linear();
  state.position = map_from_base * state.base_from_imu.translation();
  for (const LidarMount& lidar : rig.lidars) state.lidars.push_back({lidar.base_from_lidar});

  Eigen::VectorXd sigmas = Eigen::VectorXd::Zero(ErrorSize(state));
  const auto set = [&](int index, double x_and_y, double z) {
    sigmas.segment<3>(index) << x_and_y, x_and_y, z;
  };
  if (!exact) {
    set(kPosition, 1, 3);
    set(kRotation, Radians(3), Radians(5));
  }
  set(kVelocity, 8, 0.5);
  set(kAcceleration, 1, 0.5);
  set(kAngularVelocity, 0.05, 0.4);
  set(kForceBias, 0.1, 0.1);
  set(kGyroBias, 0.005, 0.005);
  set(kGravity, exact ? 1 : 0.1, exact ? 0.1 : 0.03);
  set(kWheelScale, 0.03, 0.03);

  if (rig.base_from_imu) {
    set(kImuMount, 0.03, 0.03);
    set(kImuMount + 3, Radians(1), Radians(1));
  }
  Filter filter(std::move(state), sigmas);
  RestartMounts(rig, filter);
  for (int i = 0; i < std::ssize(rig.lidars); ++i) {
    filter.CloneKeyframe(i, LidarPose(filter.state(), i, {}));
  }
  return filter;
}

void DoubtMotion(double speed_sigma, Filter& filter) {
  filter.AddVariance(kVelocity, Eigen::Vector2d::Constant(Square(speed_sigma)));
  filter.AddVariance(kAcceleration, Eigen::Vector3d::Constant(Square(0.3)));
  filter.AddVariance(kForceBias, Eigen::Vector3d::Constant(Square(0.3)));
  filter.AddVariance(kWheelScale, Eigen::Vector3d::Constant(Square(0.02)));
}

// A LiDAR's mount is trusted far more than the IMU's: where the motion cannot tell which of them is
// off, the LiDAR is what ties the base to the map.
void RestartMounts(const Rig& rig, Filter& filter) {
  for (int i = 0; i < std::ssize(rig.lidars); ++i) {
    filter.ResetMount(i, rig.lidars[i].base_from_lidar, MakeReach(0.004, Radians(0.1)));
  }
}

Pose Levelled(const Pose& map_from_base, const Rig& rig, const Eigen::Vector3d& specific_force) {
  if (std::abs(specific_force.norm() - kStandardGravity) > 3) return map_from_base;
  const Eigen::Vector3d up = map_from_base.linear() * rig.base_from_imu->linear() * specific_force;
  const Eigen::Vector3d axis = up.cross(Eigen::Vector3d::UnitZ());
  const Eigen::Vector3d direction =
      axis.norm() > 1e-9 ? axis.normalized() : map_from_base.linear().col(0).eval();
  return MakePose(Exp(direction * std::atan2(axis.norm(), up.z())) * map_from_base.linear(),
                  map_from_base.translation());
}

}  // namespace pilotage
