#include "core/localizer/state.h"

#include <array>
#include <utility>

namespace pilotage {
namespace {

constexpr std::array<std::pair<int, Eigen::Vector3d State::*>, 8> kVectors = {{
    {kPosition, &State::position},
    {kVelocity, &State::velocity},
    {kAcceleration, &State::acceleration},
    {kAngularVelocity, &State::angular_velocity},
    {kForceBias, &State::force_bias},
    {kGyroBias, &State::gyro_bias},
    {kGravity, &State::gravity},
    {kWheelScale, &State::wheel_scale},
}};

// Through a unit quaternion, so that rounding cannot build up over a day of updates.
Eigen::Matrix3d Turned(const Eigen::Matrix3d& rotation, const Eigen::Vector3d& error) {
  return Eigen::Quaterniond(Exp(error) * rotation).normalized().toRotationMatrix();
}

}  // namespace

Pose Plus(const Pose& pose, const Vector6d& error) {
  return MakePose(Turned(pose.linear(), error.tail<3>()), pose.translation() + error.head<3>());
}

Vector6d Minus(const Pose& to, const Pose& from) {
  Vector6d error;
  error << to.translation() - from.translation(), Log(to.linear() * from.linear().transpose());
  return error;
}

State Plus(State state, const Eigen::VectorXd& error) {
  for (const auto& [index, member] : kVectors) state.*member += error.segment<3>(index);
  state.rotation = Turned(state.rotation, error.segment<3>(kRotation));
  state.base_from_imu = Plus(state.base_from_imu, error.segment<6>(kImuMount));
  for (int i = 0; i < std::ssize(state.lidars); ++i) {
    LidarState& lidar = state.lidars[i];
    lidar.base_from_lidar = Plus(lidar.base_from_lidar, error.segment<6>(LidarMountIndex(i)));
    lidar.map_from_keyframe = Plus(lidar.map_from_keyframe, error.segment<6>(KeyframeIndex(i)));
  }
  return state;
}

Eigen::VectorXd Minus(const State& to, const State& from) {
  Eigen::VectorXd error(ErrorSize(to));
  for (const auto& [index, member] : kVectors) error.segment<3>(index) = to.*member - from.*member;
  error.segment<3>(kRotation) = Log(to.rotation * from.rotation.transpose());
  error.segment<6>(kImuMount) = Minus(to.base_from_imu, from.base_from_imu);
  for (int i = 0; i < std::ssize(to.lidars); ++i) {
    error.segment<6>(LidarMountIndex(i)) =
        Minus(to.lidars[i].base_from_lidar, from.lidars[i].base_from_lidar);
    error.segment<6>(KeyframeIndex(i)) =
        Minus(to.lidars[i].map_from_keyframe, from.lidars[i].map_from_keyframe);
  }
  return error;
}

State Moved(State state, const Pose& new_from_old) {
  state.position = new_from_old * state.position;
  state.rotation = new_from_old.linear() * state.rotation;
  state.velocity = new_from_old.linear() * state.velocity;
  state.gravity = new_from_old.linear() * state.gravity;
  for (LidarState& lidar : state.lidars) {
    lidar.map_from_keyframe = new_from_old * lidar.map_from_keyframe;
  }
  return state;
}

Eigen::MatrixXd RigidMotionJacobian(const State& state) {
  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Identity(ErrorSize(state), 6);
  jacobian.block<3, 3>(kVelocity, 3) = -Hat(state.velocity);
  jacobian.block<3, 3>(kGravity, 3) = -Hat(state.gravity);
  for (int i = 0; i < std::ssize(state.lidars); ++i) {
    jacobian.middleRows<6>(KeyframeIndex(i)).setIdentity();
    jacobian.block<3, 3>(KeyframeIndex(i), 3) =
        Hat(state.position - state.lidars[i].map_from_keyframe.translation());
  }
  return jacobian;
}

Pose MapFromBase(const State& state) {
  return MakePose(state.rotation,
                  state.position - state.rotation * state.base_from_imu.translation());
}

Eigen::Vector3d BaseVelocity(const State& state) {
  return state.rotation.transpose() * state.velocity -
         state.angular_velocity.cross(state.base_from_imu.translation());
}

}  // namespace pilotage
