#include "core/localizer/motion_model.h"

#include <array>

namespace pilotage {
namespace {

// What the model leaves out, such as an IMU's scale error and timing jitter: variance each second.
constexpr double kVelocityWalk = Square(0.01);
constexpr double kRotationWalk = Square(2e-4);

}  // namespace

MotionMatrix Advance(State& state, double dt, const Dynamics& dynamics) {
  const Eigen::Vector3d turn = state.angular_velocity * dt;
  const Eigen::Matrix3d midway = state.rotation * Exp(turn / 2);
  const Eigen::Vector3d acceleration = midway * state.acceleration;
  const Eigen::Matrix3d by_spin = midway * RightJacobian(turn / 2) * dt / 2;
  const Eigen::Vector3d kept_acceleration = (-dt * dynamics.acceleration_decay).array().exp();
  const Eigen::Vector3d kept_spin = (-dt * dynamics.angular_velocity_decay).array().exp();

  state.position += (state.velocity + acceleration * dt / 2) * dt;
  state.velocity += acceleration * dt;
  state.rotation = state.rotation * Exp(turn);
  state.acceleration.array() *= kept_acceleration.array();
  state.angular_velocity.array() *= kept_spin.array();

  MotionMatrix jacobian = MotionMatrix::Identity();
  jacobian.block<3, 3>(kVelocity, kRotation) = -Hat(acceleration) * dt;
  jacobian.block<3, 3>(kVelocity, kAcceleration) = midway * dt;
  jacobian.block<3, 3>(kVelocity, kAngularVelocity) = -Hat(acceleration) * by_spin * dt;
  for (const int part : {kRotation, kAcceleration, kAngularVelocity}) {
    jacobian.block<3, 3>(kPosition, part) = jacobian.block<3, 3>(kVelocity, part) * dt / 2;
  }
  jacobian.block<3, 3>(kPosition, kVelocity).diagonal().setConstant(dt);
  jacobian.block<3, 3>(kRotation, kAngularVelocity) = state.rotation * RightJacobian(turn) * dt;
  jacobian.diagonal().segment<3>(kAcceleration) = kept_acceleration;
  jacobian.diagonal().segment<3>(kAngularVelocity) = kept_spin;
  return jacobian;
}

MotionMatrix MotionNoise(const State& state, double dt, const Dynamics& dynamics) {
  MotionMatrix noise = MotionMatrix::Zero();
  // White noise on the first of `parts`, each of which integrates the one before it. The cross
  // terms matter: through them an IMU sample also corrects what was held since the last one.
  const auto add_chain = [&](const auto& parts, const Eigen::Vector3d& density) {
    const std::array<double, 3> gain = {1, dt, dt * dt / 2};
    const std::array<Eigen::Matrix3d, 3> axes = {Eigen::Matrix3d::Identity(), state.rotation,
                                                 state.rotation};
    for (int i = 0; i < std::ssize(parts); ++i) {
      for (int j = 0; j < std::ssize(parts); ++j) {
        noise.block<3, 3>(parts[i], parts[j]) = gain[i] * gain[j] * dt / (i + j + 1) * axes[i] *
                                                density.asDiagonal() * axes[j].transpose();
      }
    }
  };
  add_chain(std::array{kAcceleration, kVelocity, kPosition}, dynamics.jerk_density);
  add_chain(std::array{kAngularVelocity, kRotation}, dynamics.angular_acceleration_density);
  noise.diagonal().segment<3>(kVelocity).array() += kVelocityWalk * dt;
  noise.diagonal().segment<3>(kRotation).array() += kRotationWalk * dt;
  return noise;
}

}  // namespace pilotage
