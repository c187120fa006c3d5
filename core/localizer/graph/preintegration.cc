#include "core/localizer/graph/preintegration.h"

#include "core/localizer/state.h"

namespace pilotage::graph {
namespace {

// Well above a cheap IMU's own noise: they cover vibration, scale errors and a tilted mounting.
constexpr double kForceDensity = 0.03;  // m/s² per root hertz
constexpr double kGyroDensity = 4e-4;   // rad/s per root hertz
// The share of the change between two samples by which their mean may miss the true one.
constexpr double kMidpointShare = 0.2;

// Carries errors, one a column, through a step of `dt` under `force`.
template <int Columns>
void Propagate(Eigen::Matrix<double, 9, Columns>& errors, const Eigen::Vector3d& force, double dt) {
  const Eigen::Matrix<double, 3, Columns> gained =
      Hat(-dt * force) * errors.template middleRows<3>(kRotation);
  errors.template middleRows<3>(kPosition) +=
      dt * (errors.template middleRows<3>(kVelocity) + gained / 2);
  errors.template middleRows<3>(kVelocity) += gained;
}

Vector6d StepVariances(const ImuSample& from, const ImuSample& to, double dt) {
  Vector6d changes;
  changes << to.specific_force - from.specific_force, to.angular_velocity - from.angular_velocity;
  Vector6d variances = (kMidpointShare * changes).cwiseAbs2();
  variances.head<3>().array() += Square(kForceDensity) / dt;
  variances.tail<3>().array() += Square(kGyroDensity) / dt;
  return variances;
}

}  // namespace

void Preintegration::Integrate(const ImuSample& from, const ImuSample& to) {
  const double dt = Seconds(to.time - from.time);
  if (dt <= 0) return;
  const Eigen::Vector3d turn =
      dt * ((from.angular_velocity + to.angular_velocity) / 2 - bias.tail<3>());
  const Eigen::Matrix3d turned = rotation * Exp(turn);
  const Eigen::Vector3d last_force = turned * (to.specific_force - bias.head<3>());
  const Eigen::Vector3d force =
      (rotation * (from.specific_force - bias.head<3>()) + last_force) / 2;

  // What this step's own bias, or noise, does.
  const Eigen::Matrix3d turn_by_gyro = -dt * turned * RightJacobian(turn);
  Eigen::Matrix<double, 9, 6> step = Eigen::Matrix<double, 9, 6>::Zero();
  step.block<3, 3>(kRotation, 3) = turn_by_gyro;
  step.block<3, 3>(kVelocity, 0) = -dt / 2 * (rotation + turned);
  step.block<3, 3>(kVelocity, 3) = Hat(-dt / 2 * last_force) * turn_by_gyro;
  step.middleRows<3>(kPosition) = dt / 2 * step.middleRows<3>(kVelocity);

  Propagate(by_bias, force, dt);
  by_bias += step;
  Propagate(covariance, force, dt);
  covariance.transposeInPlace();
  Propagate(covariance, force, dt);
  const Eigen::Matrix<double, 9, 6> weighted = step * StepVariances(from, to, dt).asDiagonal();
  covariance += weighted.lazyProduct(step.transpose());

  position += dt * (velocity + dt / 2 * force);
  velocity += dt * force;
  rotation = turned;
  duration_s += dt;
}

}  // namespace pilotage::graph
