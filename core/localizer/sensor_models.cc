#include "core/localizer/sensor_models.h"

namespace pilotage {

Reading ExpectedImu(const State& state) {
  const Eigen::Matrix3d imu_from_base = state.base_from_imu.linear().transpose();
  const Eigen::Matrix3d imu_from_map = imu_from_base * state.rotation.transpose();
  const Eigen::Vector3d force = state.acceleration - state.rotation.transpose() * state.gravity;
  Reading reading{Eigen::VectorXd(6), Eigen::MatrixXd::Zero(6, ErrorSize(state))};
  reading.value << imu_from_base * force + state.force_bias,
      imu_from_base * state.angular_velocity + state.gyro_bias;
  Eigen::MatrixXd& jacobian = reading.jacobian;
  jacobian.block<3, 3>(0, kRotation) = -imu_from_map * Hat(state.gravity);
  jacobian.block<3, 3>(0, kAcceleration) = imu_from_base;
  jacobian.block<3, 3>(0, kForceBias).setIdentity();
  jacobian.block<3, 3>(0, kGravity) = -imu_from_map;
  jacobian.block<3, 3>(0, kImuMount + 3) = imu_from_base * Hat(force);
  jacobian.block<3, 3>(3, kAngularVelocity) = imu_from_base;
  jacobian.block<3, 3>(3, kGyroBias).setIdentity();
  jacobian.block<3, 3>(3, kImuMount + 3) = imu_from_base * Hat(state.angular_velocity);
  return reading;
}

Reading ExpectedWheels(const State& state) {
  const Eigen::Vector3d velocity = BaseVelocity(state);
  const Eigen::Matrix3d scale = state.wheel_scale.asDiagonal();
  Reading reading{Eigen::VectorXd(4), Eigen::MatrixXd::Zero(4, ErrorSize(state))};
  reading.value << scale * velocity, state.angular_velocity.z();
  Eigen::MatrixXd& jacobian = reading.jacobian;
  jacobian.block<3, 3>(0, kRotation) = scale * state.rotation.transpose() * Hat(state.velocity);
  jacobian.block<3, 3>(0, kVelocity) = scale * state.rotation.transpose();
  jacobian.block<3, 3>(0, kAngularVelocity) = scale * Hat(state.base_from_imu.translation());
  jacobian.block<3, 3>(0, kWheelScale) = velocity.asDiagonal();
  jacobian.block<3, 3>(0, kImuMount) = -scale * Hat(state.angular_velocity);
  jacobian(3, kAngularVelocity + 2) = 1;
  return reading;
}

PoseReading BasePose(const State& state) {
  PoseReading reading{MapFromBase(state), Eigen::MatrixXd::Identity(6, ErrorSize(state))};
  reading.jacobian.block<3, 3>(0, kRotation) = Hat(state.position - reading.pose.translation());
  reading.jacobian.block<3, 3>(0, kImuMount) = -state.rotation;
  return reading;
}

PoseReading LidarPose(const State& state, int lidar, const Skew& skew) {
  const Eigen::Vector3d turn =
      -skew.angular_age_s * (state.angular_velocity - skew.angular_velocity);
  const Eigen::Matrix3d rotation = state.rotation * Exp(turn);
  const Pose& mount = state.lidars[lidar].base_from_lidar;
  const Eigen::Vector3d lever =
      rotation * (mount.translation() - state.base_from_imu.translation());
  const Eigen::Vector3d shift = -skew.velocity_age_s * (state.velocity - skew.velocity);

  PoseReading reading{MakePose(rotation * mount.linear(), state.position + shift + lever),
                      Eigen::MatrixXd::Identity(6, ErrorSize(state))};
  auto& jacobian = reading.jacobian;
  jacobian.block<3, 3>(0, kRotation) = -Hat(lever);
  jacobian.block<3, 3>(0, kVelocity).diagonal().setConstant(-skew.velocity_age_s);
  jacobian.middleCols<3>(kAngularVelocity) =
      jacobian.middleCols<3>(kRotation) * (-skew.angular_age_s * rotation * RightJacobian(turn));
  jacobian.block<3, 3>(0, kImuMount) = -rotation;
  jacobian.block<3, 3>(0, LidarMountIndex(lidar)) = rotation;
  jacobian.block<3, 3>(3, LidarMountIndex(lidar) + 3) = rotation;
  return reading;
}

PoseReading LocalPose(const State& state, int lidar, const PoseReading& map_from_lidar,
                      const Pose& local_from_keyframe) {
  const Pose& map_from_keyframe = state.lidars[lidar].map_from_keyframe;
  const Pose local_from_map = local_from_keyframe * map_from_keyframe.inverse();
  PoseReading reading{local_from_map * map_from_lidar.pose, map_from_lidar.jacobian};
  auto& jacobian = reading.jacobian;
  jacobian.middleCols<6>(KeyframeIndex(lidar)) = -Matrix6d::Identity();
  jacobian.block<3, 3>(0, KeyframeIndex(lidar) + 3) =
      Hat(map_from_lidar.pose.translation() - map_from_keyframe.translation());
  jacobian.topRows<3>() = local_from_map.linear() * jacobian.topRows<3>();
  jacobian.bottomRows<3>() = local_from_map.linear() * jacobian.bottomRows<3>();
  return reading;
}

}  // namespace pilotage
