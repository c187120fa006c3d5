#include "core/localizer/graph/factors.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace pilotage::graph {
namespace {

// The odometry's error between two nodes: by distance, and by the root of time.
constexpr double kOdometryShare = 0.005;
constexpr double kOdometryWalkM = 0.0042;  // 3 mm in half a second
constexpr double kOdometryRadPerM = 1e-4;
constexpr double kOdometryWalkRad = 3e-4;

// The share of a turn that a gyro may put on the wrong axis: its mounting may be a degree off.
constexpr double kGyroShare = 0.02;
constexpr double kMinImuSigma = 1e-4;  // m, rad and m/s

// A match's rotations are compared with its translations at this distance.
constexpr double kLeverM = 10;
constexpr double kMaxMatchSigmaM = 10;
constexpr double kMinMatchSigmaM = 1e-3;
constexpr double kMinMatchSigmaRad = 1e-5;
constexpr double kMaxMatchSigmas = 1e6;
// The slope of the ground tells nothing of x, y or yaw. Summed over many sweeps it would seem to,
// and would hand back the point of linearization as a measurement.
constexpr double kMinHorizontalShare = 0.05;

// Log(Exp(d) * Exp(v)) is v + InverseLeftJacobian(v) * d to first order in d.
Eigen::Matrix3d InverseLeftJacobian(const Eigen::Vector3d& v) {
  return RightJacobian(-v).inverse();
}

// A residual that is linear in `offset`, which begins with a pose's Minus from its reference.
template <int Size>
Linearized<Size, Size> AtOffset(Linearized<Size, Size> linear,
                                const Eigen::Matrix<double, Size, 1>& offset) {
  linear.residual += linear.jacobian.lazyProduct(offset);
  linear.jacobian.template middleCols<3>(kRotation) *=
      InverseLeftJacobian(offset.template segment<3>(kRotation));
  return linear;
}

// Rows with the same cost, up to a constant. Those of unconstrained directions are zero. In a row
// that is all but vertical, the horizontal error is held at its `expected` value.
Linearized<6, 6> RowsOf(const PoseInformation& information, const Vector6d& expected) {
  const Vector6d scale{1, 1, 1, 1 / kLeverM, 1 / kLeverM, 1 / kLeverM};
  const Vector6d horizontal{1, 1, 0, 0, 0, 1};
  const Eigen::SelfAdjointEigenSolver<Matrix6d> axes(scale.asDiagonal() * information.hessian *
                                                     scale.asDiagonal());
  Linearized<6, 6> rows{Vector6d::Zero()};
  for (int i = 0; i < 6; ++i) {
    if (axes.eigenvalues()[i] < 1 / Square(kMaxMatchSigmaM)) continue;
    const double root = std::sqrt(axes.eigenvalues()[i]);
    Vector6d axis = axes.eigenvectors().col(i);
    rows.residual[i] = axis.dot(scale.cwiseProduct(information.gradient)) / root;
    const Vector6d level_part = axis.cwiseProduct(horizontal);
    if (level_part.norm() < kMinHorizontalShare) {
      axis -= level_part;
      rows.residual[i] += root * level_part.cwiseQuotient(scale).dot(expected);
    }
    rows.jacobian.row(i) = root * axis.cwiseQuotient(scale);
  }
  return rows;
}

}  // namespace

NodeState Shifted(const NodeState& state, const Vector9d& error) {
  return {Plus(state.map_from_base, error.head<6>()), state.velocity + error.tail<3>()};
}

OdometryFactor::OdometryFactor(Pose measured, double duration_s)
    : start_from_end(std::move(measured)),
      sigma_m(kOdometryShare * start_from_end.translation().norm() +
              kOdometryWalkM * std::sqrt(duration_s)),
      sigma_rad(kOdometryRadPerM * start_from_end.translation().norm() +
                kOdometryWalkRad * std::sqrt(duration_s)) {}

Linearized<6, 12> OdometryFactor::Evaluate(const Pose& map_from_start,
                                           const Pose& map_from_end) const {
  const Eigen::Matrix3d back = map_from_start.linear().transpose();
  const Eigen::Vector3d step = map_from_end.translation() - map_from_start.translation();
  const Eigen::Vector3d turn =
      Log(back * map_from_end.linear() * start_from_end.linear().transpose());
  const Eigen::Matrix3d by_shift = back / sigma_m;
  const Eigen::Matrix3d by_turn = InverseLeftJacobian(turn) * back / sigma_rad;
  const Eigen::Matrix3d zero = Eigen::Matrix3d::Zero();

  Linearized<6, 12> rows;
  rows.residual << (back * step - start_from_end.translation()) / sigma_m, turn / sigma_rad;
  rows.jacobian << -by_shift, by_shift * Hat(step), by_shift, zero,  //
      zero, -by_turn, zero, by_turn;
  return rows;
}

ImuFactor::ImuFactor(Preintegration span, Pose base_from_imu)
    : span_(std::move(span)), base_from_imu_(std::move(base_from_imu)) {
  Eigen::MatrixXd covariance = span_.covariance;
  covariance.diagonal().array() += Square(kMinImuSigma);
  covariance.diagonal().segment<3>(kRotation).array() +=
      Square(kGyroShare) * Log(span_.rotation).squaredNorm();
  whiten_ = covariance.llt().matrixL().solve(Eigen::MatrixXd::Identity(9, 9));
}

Linearized<9, 27> ImuFactor::Evaluate(const NodeState& start, const NodeState& end,
                                      const Calibration& calibration) const {
  constexpr int kEnd = 9;  // where the columns of each argument begin
  constexpr int kBiases = 18;
  constexpr int kGravityColumn = 24;
  const double t = span_.duration_s;
  const Eigen::Vector3d gravity = calibration.tail<3>();
  const Vector9d correction = span_.by_bias.lazyProduct(calibration.head<6>() - span_.bias);
  const Eigen::Vector3d turn_correction = correction.segment<3>(kRotation);

  const Eigen::Matrix3d back = (start.map_from_base.linear() * base_from_imu_.linear()).transpose();
  const Eigen::Matrix3d end_axes = end.map_from_base.linear() * base_from_imu_.linear();
  const Eigen::Vector3d start_lever = start.map_from_base.linear() * base_from_imu_.translation();
  const Eigen::Vector3d end_lever = end.map_from_base.linear() * base_from_imu_.translation();
  const Eigen::Vector3d end_velocity = end_axes * end.velocity;
  // Where the IMU would have ended without gravity, from the start's base, and how fast.
  const Eigen::Vector3d reach = end.map_from_base.translation() -
                                start.map_from_base.translation() + end_lever - t * t / 2 * gravity;
  const Eigen::Vector3d speed = end_velocity - t * gravity;
  const Eigen::Vector3d turn =
      Log(back * end_axes * (Exp(turn_correction) * span_.rotation).transpose());

  Vector9d residual;
  residual << back * (reach - start_lever) - t * start.velocity - span_.position -
                  correction.segment<3>(kPosition),
      turn, back * speed - start.velocity - span_.velocity - correction.segment<3>(kVelocity);

  const Eigen::Matrix3d by_turn = InverseLeftJacobian(turn);
  Eigen::Matrix<double, 9, 27> jacobian = Eigen::Matrix<double, 9, 27>::Zero();
  const auto set = [&](int row, int column, const Eigen::Matrix3d& block) {
    jacobian.block<3, 3>(row, column) = block;
  };
  jacobian.middleCols<6>(kBiases) = -span_.by_bias;
  set(kPosition, kPosition, -back);
  set(kPosition, kRotation, back * Hat(reach));
  set(kPosition, kVelocity, -t * Eigen::Matrix3d::Identity());
  set(kPosition, kEnd + kPosition, back);
  set(kPosition, kEnd + kRotation, back * Hat(-end_lever));
  set(kPosition, kGravityColumn, -t * t / 2 * back);
  set(kRotation, kRotation, -by_turn * back);
  set(kRotation, kEnd + kRotation, by_turn * back);
  set(kRotation, kBiases + 3,
      -by_turn.transpose() * RightJacobian(-turn_correction) *
          span_.by_bias.block<3, 3>(kRotation, 3));
  set(kVelocity, kRotation, back * Hat(speed));
  set(kVelocity, kVelocity, -Eigen::Matrix3d::Identity());
  set(kVelocity, kEnd + kRotation, back * Hat(-end_velocity));
  set(kVelocity, kEnd + kVelocity, back * end_axes);
  set(kVelocity, kGravityColumn, -t * back);
  return {whiten_.lazyProduct(residual), whiten_.lazyProduct(jacobian)};
}

std::optional<MatchFactor> MatchFactor::Make(const PoseInformation& match,
                                             const Pose& map_from_base, const Pose& map_from_node,
                                             const OdometryFactor& from_node) {
  const PoseInformation carried =
      WithSharedError(match, std::max(from_node.sigma_m, kMinMatchSigmaM),
                      std::max(from_node.sigma_rad, kMinMatchSigmaRad));
  const Vector6d expected = Minus(map_from_node * from_node.start_from_end, map_from_base);
  MatchFactor factor{map_from_base * from_node.start_from_end.inverse(), RowsOf(carried, expected)};
  auto& [residual, jacobian] = factor.at_reference;
  // A turn about the node shifts the base.
  jacobian.rightCols<3>() +=
      jacobian.leftCols<3>() * Hat(factor.reference.translation() - map_from_base.translation());
  const bool sane = jacobian.allFinite() && residual.norm() < kMaxMatchSigmas;
  if (!sane || jacobian.isZero(0)) return std::nullopt;
  return factor;
}

Linearized<6, 6> MatchFactor::Evaluate(const Pose& map_from_node) const {
  return AtOffset(at_reference, Minus(map_from_node, reference));
}

Linearized<18, 18> PriorFactor::Evaluate(const NodeState& state,
                                         const Calibration& calibration) const {
  Eigen::Matrix<double, 18, 1> offset;
  offset << Minus(state.map_from_base, reference.map_from_base),
      state.velocity - reference.velocity, calibration - reference_calibration;
  return AtOffset(at_reference, offset);
}

}  // namespace pilotage::graph
