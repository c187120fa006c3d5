#include "core/localizer/filter.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <Eigen/LU>

namespace pilotage {
namespace {

constexpr double kMaxStepS = 0.06;
// After a longer silence the vehicle could be anywhere already.
constexpr double kMaxPredictionS = 30;

// Variance each second. The mounts have none, so they cannot wander while they are unobservable.
constexpr double kForceBiasWalk = Square(1e-3);
constexpr double kGyroBiasWalk = Square(2e-5);
// Variance each metre driven: tyres do not change while parked.
constexpr double kWheelScaleWalk = Square(2e-4);

// P J', skipping the many columns that a sensor does not touch.
Eigen::MatrixXd CrossCovariance(const Eigen::MatrixXd& covariance,
                                const Eigen::MatrixXd& jacobian) {
  Eigen::MatrixXd cross = Eigen::MatrixXd::Zero(covariance.rows(), jacobian.rows());
  for (int column = 0; column < jacobian.cols(); ++column) {
    for (int row = 0; row < jacobian.rows(); ++row) {
      const double entry = jacobian(row, column);
      if (entry != 0) cross.col(row) += entry * covariance.col(column);
    }
  }
  return cross;
}

// The gain in a form that needs no inverse of the information L: with S = J P J', it is
// P J' (I + L S)^-1.
struct Gain {
  Gain(const Eigen::MatrixXd& covariance, const Linearization& measurement)
      : cross(CrossCovariance(covariance, measurement.jacobian)),
        spread(measurement.jacobian * cross),
        solver(Eigen::MatrixXd::Identity(spread.rows(), spread.cols()) +
               measurement.information * spread) {}

  Eigen::MatrixXd cross;
  Eigen::MatrixXd spread;
  Eigen::PartialPivLU<Eigen::MatrixXd> solver;
};

}  // namespace

Linearization Linearize(Reading expected, const Eigen::VectorXd& measured,
                        const Eigen::VectorXd& sigmas) {
  const Eigen::VectorXd weights = sigmas.array().square().inverse();
  return {std::move(expected.jacobian), weights.asDiagonal(),
          weights.cwiseProduct(expected.value - measured)};
}

Filter::Filter(State state, const Eigen::VectorXd& sigmas)
    : state_(std::move(state)), covariance_(sigmas.cwiseAbs2().asDiagonal()) {}

Eigen::MatrixXd Filter::CovarianceOf(const Eigen::MatrixXd& jacobian) const {
  return jacobian * CrossCovariance(covariance_, jacobian);
}

void Filter::Predict(double seconds, const Dynamics& dynamics) {
  seconds = std::min(seconds, kMaxPredictionS);
  const int steps = static_cast<int>(std::ceil(seconds / kMaxStepS));
  const Eigen::Index rest = covariance_.rows() - kMotionSize;
  for (int step = 0; step < steps; ++step) {
    const double dt = seconds / steps;
    const Eigen::MatrixXd jacobian = Advance(state_, dt, dynamics);
    const Eigen::MatrixXd moved = CrossCovariance(covariance_, jacobian);
    covariance_.topLeftCorner<kMotionSize, kMotionSize>() =
        jacobian * moved.topRows(kMotionSize) + MotionNoise(state_, dt, dynamics);
    covariance_.bottomLeftCorner(rest, kMotionSize) = moved.bottomRows(rest);
    covariance_.triangularView<Eigen::StrictlyUpper>() = covariance_.transpose();
  }
  auto variances = covariance_.diagonal();
  variances.segment<3>(kForceBias).array() += kForceBiasWalk * seconds;
  variances.segment<3>(kGyroBias).array() += kGyroBiasWalk * seconds;
  variances.segment<3>(kWheelScale) += kWheelScaleWalk * seconds * BaseVelocity(state_).cwiseAbs();
}

void Filter::Shrink(const Eigen::MatrixXd& cross, const Eigen::MatrixXd& weight) {
  const Eigen::MatrixXd weighted = cross * weight;
  covariance_.triangularView<Eigen::Lower>() -= weighted * cross.transpose();
  covariance_.triangularView<Eigen::StrictlyUpper>() = covariance_.transpose();
}

void Filter::Update(const Linearization& measurement) {
  const Gain gain(covariance_, measurement);
  state_ = Plus(std::move(state_), -gain.cross * gain.solver.solve(measurement.gradient));
  Shrink(gain.cross, gain.solver.solve(measurement.information));
}

Filter::Step Filter::Iterate(const State& at, const Linearization& measurement) const {
  const Gain gain(covariance_, measurement);
  const Eigen::VectorXd gradient_at_prior =
      measurement.gradient - measurement.information * (measurement.jacobian * Minus(at, state_));
  return {Plus(state_, -gain.cross * gain.solver.solve(gradient_at_prior)),
          gain.spread * gain.solver.inverse()};
}

void Filter::Commit(State result, const Linearization& measurement) {
  const Gain gain(covariance_, measurement);
  state_ = std::move(result);
  Shrink(gain.cross, gain.solver.solve(measurement.information));
}

void Filter::CloneKeyframe(int lidar, const PoseReading& map_from_lidar) {
  const int index = KeyframeIndex(lidar);
  const Eigen::MatrixXd jacobian = map_from_lidar.jacobian;
  const Eigen::MatrixXd cross = CrossCovariance(covariance_, jacobian);
  state_.lidars[lidar].map_from_keyframe = map_from_lidar.pose;
  covariance_.middleCols<6>(index) = cross;
  covariance_.middleRows<6>(index) = cross.transpose();
  covariance_.block<6, 6>(index, index) = jacobian * cross;
}

void Filter::AddVariance(int index, const Eigen::VectorXd& variances) {
  covariance_.diagonal().segment(index, variances.size()) += variances;
}

void Filter::ResetMount(int lidar, const Pose& base_from_lidar, const Vector6d& sigmas) {
  state_.lidars[lidar].base_from_lidar = base_from_lidar;
  covariance_.middleRows<6>(LidarMountIndex(lidar)).setZero();
  covariance_.middleCols<6>(LidarMountIndex(lidar)).setZero();
  AddVariance(LidarMountIndex(lidar), sigmas.cwiseAbs2());
}

void Filter::Relocate(const Pose& new_from_old, const Vector6d& sigmas) {
  const int size = ErrorSize(state_);
  Eigen::MatrixXd turn = Eigen::MatrixXd::Identity(size, size);
  for (const int part : {kPosition, kRotation, kVelocity, kGravity}) {
    turn.block<3, 3>(part, part) = new_from_old.linear();
  }
  for (int i = 0; i < std::ssize(state_.lidars); ++i) {
    turn.block<3, 3>(KeyframeIndex(i), KeyframeIndex(i)) = new_from_old.linear();
    turn.block<3, 3>(KeyframeIndex(i) + 3, KeyframeIndex(i) + 3) = new_from_old.linear();
  }
  state_ = Moved(std::move(state_), new_from_old);
  // Every error is measured relative to the vehicle's pose, and then that pose gets its new doubt.
  const Eigen::MatrixXd rigid = RigidMotionJacobian(state_);
  const Eigen::MatrixXd relative = turn - rigid * turn.topRows(6);
  const Eigen::MatrixXd doubt = rigid * sigmas.asDiagonal();
  covariance_ = CovarianceOf(relative) + doubt * doubt.transpose();
}

}  // namespace pilotage
