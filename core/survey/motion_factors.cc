#include "core/survey/motion_factors.h"

#include "core/localizer/state.h"

namespace pilotage::survey {
namespace {

constexpr double kWheelSpeedSigma = 0.04;
constexpr double kWheelSpinSigma = 0.01;
constexpr double kStateSpeedSigma = 0.08;
constexpr double kStateSpinSigma = 0.02;
constexpr double kKernelSigmas = 2.5;

// The body's velocity and spin along its own axes, as residuals from 0.
Rows TwistRows(const Spline::Sample& at) {
  const Eigen::Matrix3d back = at.pose.linear().transpose();
  Rows rows;
  rows.segment = at.segment;
  rows.residuals << back * at.velocity, at.spin;
  for (int j = 0; j < 4; ++j) {
    rows.jacobian.block<3, 3>(0, 6 * j) = rows.jacobian.block<3, 3>(3, 6 * j + 3) =
        at.rates[j] * back;
    rows.jacobian.block<3, 3>(0, 6 * j + 3) = at.weights[j] * back * Hat(at.velocity);
  }
  return rows;
}

Rows Scaled(Rows rows, const Vector6d& scales) {
  rows.residuals.array() *= scales.array();
  rows.jacobian.array().colwise() *= scales.array();
  return rows;
}

}  // namespace

Rows ImuRows(const Spline::Sample& at, const Slow& slow, const ImuSample& sample,
             const Vector6d& sigmas) {
  const Eigen::Matrix3d back = at.pose.linear().transpose();
  const Eigen::Vector3d force =
      at.acceleration - Eigen::Vector3d(slow.values[Slow::kGravity],
                                        slow.values[Slow::kGravity + 1], -kStandardGravity);
  Rows rows = TwistRows(at);
  rows.residuals << back * force - sample.specific_force, at.spin - sample.angular_velocity;
  rows.residuals += slow.values.segment<6>(Slow::kForceBias);
  for (int j = 0; j < 4; ++j) {
    rows.jacobian.block<3, 3>(0, 6 * j) = at.curvatures[j] * back;
    rows.jacobian.block<3, 3>(0, 6 * j + 3) = at.weights[j] * back * Hat(force);
  }
  rows.jacobian.block<6, 6>(0, Rows::kSlow + Slow::kForceBias).setIdentity();
  rows.jacobian.block<3, 2>(0, Rows::kSlow + Slow::kGravity) = -back.leftCols<2>();
  return Scaled(rows, sigmas.cwiseInverse());
}

Rows WheelRows(const Spline::Sample& at, const Slow& slow, const WheelSample& sample,
               const Eigen::Vector3d& base) {
  Rows rows = TwistRows(at);
  rows.residuals.head<3>() += at.spin.cross(base);
  rows.jacobian.topRows<3>() -= Hat(base).lazyProduct(rows.jacobian.bottomRows<3>()).eval();
  const Eigen::Vector3d read(sample.velocity.x(), sample.velocity.y(), sample.yaw_rate);
  Vector6d scales = Vector6d::Zero();
  for (const int axis : {0, 1, 2}) {
    const int row = axis == 2 ? 5 : axis;
    const double scale = slow.values[Slow::kWheelScale + axis];
    rows.jacobian.row(row) *= scale;
    rows.jacobian(row, Rows::kSlow + Slow::kWheelScale + axis) = rows.residuals[row];
    rows.residuals[row] = scale * rows.residuals[row] - read[axis];
    scales[row] = 1 / (axis == 2 ? kWheelSpinSigma : kWheelSpeedSigma);
  }
  return Scaled(rows, scales);
}

Rows StateRows(const Spline::Sample& at, const Vector6d& twist) {
  Rows rows = TwistRows(at);
  rows.residuals -= twist;
  Vector6d scales;
  scales << Eigen::Vector3d::Constant(1 / kStateSpeedSigma),
      Eigen::Vector3d::Constant(1 / kStateSpinSigma);
  return Scaled(rows, scales);
}

Rows Robust(Rows rows) {
  const Vector6d scales = (1 + (rows.residuals / kKernelSigmas).array().square()).rsqrt();
  return Scaled(std::move(rows), scales);
}

}  // namespace pilotage::survey
