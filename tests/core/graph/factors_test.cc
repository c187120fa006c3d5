#include "core/localizer/graph/factors.h"

#include <functional>
#include <random>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/localizer/graph/imu_chain.h"
#include "tests/core/generators.h"
#include "tests/core/graph/circle.h"

namespace pilotage::graph {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The worst entry's mismatch with central differences, as a share of its row's length.
double Mismatch(const MatrixXd& jacobian, const std::function<VectorXd(const VectorXd&)>& value) {
  constexpr double kStep = 1e-6;
  MatrixXd numeric = jacobian;
  for (int i = 0; i < jacobian.cols(); ++i) {
    const VectorXd step = kStep * VectorXd::Unit(jacobian.cols(), i);
    numeric.col(i) = (value(step) - value(-step)) / (2 * kStep);
  }
  const VectorXd lengths = numeric.rowwise().norm().cwiseMax(1e-3);
  return (numeric - jacobian).cwiseAbs().rowwise().maxCoeff().cwiseQuotient(lengths).maxCoeff();
}

Vector9d AnyError(double limit) {
  Vector9d error;
  error << AnyVector(limit), AnyVector(limit), AnyVector(limit);
  return error;
}

NodeState AnyNode() { return {AnyPose(100), AnyVector(10)}; }

// From 1.003 s to 1.507 s, so that neither end falls on a sample.
constexpr TimeNs kStart = 1'003'000'000;
constexpr TimeNs kEnd = 1'507'000'000;
std::optional<Preintegration> Span(int rate_hz, const Vector6d& bias,
                                   const std::function<bool(ImuSample&)>& keep = {}) {
  ImuChain chain;
  chain.CutAt(kStart, bias);
  const TimeNs period = 1'000'000'000 / rate_hz;
  for (TimeNs time = 800'000'000;; time += period) {
    if (time >= kEnd) chain.CutAt(kEnd, bias);
    ImuSample sample = Circle().Imu(time);
    const auto span = !keep || keep(sample) ? chain.Add(sample) : std::nullopt;
    if (time >= kEnd) return span;
  }
}

Vector9d Difference(const Preintegration& to, const Preintegration& from) {
  Vector9d error;
  error << to.position - from.position, Log(to.rotation * from.rotation.transpose()),
      to.velocity - from.velocity;
  return error;
}

TEST(Preintegration, AgreesWithAClosedFormMotionAtAnyRate) {
  const Circle circle;
  const double from = Seconds(kStart);
  const double to = Seconds(kEnd);
  const Pose start = Circle::WorldFromBase(from) * circle.base_from_imu;
  const Pose motion = start.inverse() * Circle::WorldFromBase(to) * circle.base_from_imu;
  const Eigen::Vector3d up = start.linear().transpose() * Eigen::Vector3d(0, 0, kStandardGravity);
  const double t = to - from;
  const Preintegration truth{
      .position = motion.translation() - t * circle.ImuVelocity(from) + t * t / 2 * up,
      .rotation = motion.linear(),
      .velocity = motion.linear() * circle.ImuVelocity(to) - circle.ImuVelocity(from) + t * up};
  for (const int rate_hz : {10, 100, 400}) {
    const Preintegration span = Span(rate_hz, Vector6d::Zero()).value();
    EXPECT_NEAR(span.duration_s, t, 1e-12);
    EXPECT_LT(Difference(span, truth).norm(), 0.05 / Square(rate_hz)) << rate_hz;
  }
}

TEST(Preintegration, CovarianceIsTheScatterUnderWhiteNoise) {
  const Preintegration clean = Span(100, Vector6d::Zero()).value();
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  constexpr int kTrials = 1000;
  Matrix9d scatter = Matrix9d::Zero();
  for (int trial = 0; trial < kTrials; ++trial) {
    const auto noisy = Span(100, Vector6d::Zero(), [&](ImuSample& sample) {
      for (double& value : sample.specific_force) value += 0.3 * normal(random);
      for (double& value : sample.angular_velocity) value += 4e-3 * normal(random);
      return true;
    });
    const Vector9d error = Difference(noisy.value(), clean);
    scatter += error * error.transpose() / kTrials;
  }
  const Vector9d sigmas = clean.covariance.diagonal().cwiseSqrt();
  EXPECT_LT(
      (scatter - clean.covariance).cwiseQuotient(sigmas * sigmas.transpose()).cwiseAbs().maxCoeff(),
      0.15);
}

TEST(Preintegration, NoSpanCrossesADropout) {
  EXPECT_FALSE(Span(100, Vector6d::Zero(), [](const ImuSample& sample) {
    return sample.time < 1'100'000'000 || sample.time > 1'400'000'000;
  }));
}

RC_GTEST_PROP(GraphJacobians, Biases, ()) {
  const Vector6d bias = AnyError(0.5).head<6>();
  const Preintegration span = Span(10, bias).value();
  RC_ASSERT(Mismatch(span.by_bias, [&](const VectorXd& e) -> VectorXd {
              return Difference(Span(10, bias + e).value(), span);
            }) < 1e-6);
}

RC_GTEST_PROP(GraphJacobians, Odometry, ()) {
  const Pose start = AnyPose(100);
  const OdometryFactor factor(AnyPose(3), 0.5);
  const Pose end = Plus(start * factor.start_from_end, AnyError(0.5).head<6>());
  RC_ASSERT(Mismatch(factor.Evaluate(start, end).jacobian, [&](const VectorXd& e) -> VectorXd {
              return factor.Evaluate(Plus(start, e.head<6>()), Plus(end, e.tail<6>())).residual;
            }) < 1e-6);
}

RC_GTEST_PROP(GraphJacobians, Imu, ()) {
  const ImuFactor factor(Span(10, Vector6d::Zero()).value(), AnyPose(6));
  const NodeState start = AnyNode();
  const NodeState end = Shifted(start, AnyError(0.5));
  const Calibration calibration = AnyError(0.5);
  RC_ASSERT(Mismatch(factor.Evaluate(start, end, calibration).jacobian,
                     [&](const VectorXd& e) -> VectorXd {
                       return factor
                           .Evaluate(Shifted(start, e.head<9>()), Shifted(end, e.segment<9>(9)),
                                     calibration + e.tail<9>())
                           .residual;
                     }) < 1e-6);
}

RC_GTEST_PROP(GraphJacobians, Prior, ()) {
  PriorFactor factor{AnyNode(), AnyError(1), {}};
  factor.at_reference.residual << AnyError(1), AnyError(1);
  for (double& value : factor.at_reference.jacobian.reshaped()) value = AnyWithin(10);
  const NodeState state = Shifted(factor.reference, AnyError(0.5));
  const Calibration calibration = AnyError(1);
  RC_ASSERT(
      Mismatch(factor.Evaluate(state, calibration).jacobian, [&](const VectorXd& e) -> VectorXd {
        return factor.Evaluate(Shifted(state, e.head<9>()), calibration + e.tail<9>()).residual;
      }) < 1e-6);
}

RC_GTEST_PROP(GraphJacobians, Match, ()) {
  const Pose map_from_base = AnyPose(100);
  const OdometryFactor from_node(AnyPose(3), 0.3);
  const Vector6d offset = AnyError(1e-3).head<6>();
  const MatchFactor factor =
      MatchFactor::Make({1e3 * Matrix6d::Identity(), -1e3 * offset}, map_from_base,
                        map_from_base * from_node.start_from_end.inverse(), from_node)
          .value();
  // The cost is least where the node puts the base at the matched pose.
  const Pose best = Plus(map_from_base, offset) * from_node.start_from_end.inverse();
  RC_ASSERT(factor.Evaluate(best).residual.norm() < 2e-3);

  const Pose node = Plus(best, AnyError(0.5).head<6>());
  RC_ASSERT(Mismatch(factor.Evaluate(node).jacobian, [&](const VectorXd& e) -> VectorXd {
              return factor.Evaluate(Plus(node, Vector6d(e))).residual;
            }) < 1e-6);
}

}  // namespace
}  // namespace pilotage::graph
