#include "core/localizer/filter.h"

#include <functional>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/localizer/start.h"
#include "core/localizer/wheel_aid.h"
#include "tests/core/generators.h"

namespace pilotage {
namespace {

State AnyState() {
  State state;
  state.position = AnyVector(100);
  state.rotation = AnyPose(0).linear();
  state.velocity = AnyVector(10);
  state.acceleration = AnyVector(3);
  state.angular_velocity = AnyVector(1);
  state.force_bias = AnyVector(0.2);
  state.gyro_bias = AnyVector(0.02);
  state.gravity += AnyVector(0.3);
  state.wheel_scale += AnyVector(0.05);
  state.base_from_imu = AnyPose(3);
  state.lidars = {{AnyPose(8), AnyPose(100)}, {AnyPose(8), AnyPose(100)}};
  return state;
}

Skew AnySkew() { return {AnyVector(10), AnyVector(1), 0.05, 0.04}; }

// The largest difference between `jacobian` and central differences of `output`.
double JacobianError(const State& state, const Eigen::MatrixXd& jacobian,
                     const std::function<Eigen::VectorXd(const State&)>& output) {
  constexpr double kStep = 1e-5;
  Eigen::MatrixXd numeric = jacobian;
  for (int i = 0; i < jacobian.cols(); ++i) {
    const Eigen::VectorXd step = kStep * Eigen::VectorXd::Unit(ErrorSize(state), i);
    numeric.col(i) = (output(Plus(state, step)) - output(Plus(state, -step))) / (2 * kStep);
  }
  return (numeric - jacobian).cwiseAbs().maxCoeff();
}

double JacobianError(const State& state, Reading (*model)(const State&)) {
  return JacobianError(state, model(state).jacobian,
                       [&](const State& at) { return model(at).value; });
}

double JacobianError(const State& state, const std::function<PoseReading(const State&)>& model) {
  const PoseReading centre = model(state);
  return JacobianError(state, centre.jacobian, [&](const State& at) -> Eigen::VectorXd {
    return Minus(model(at).pose, centre.pose);
  });
}

RC_GTEST_PROP(State, MinusUndoesPlus, ()) {
  const State state = AnyState();
  Eigen::VectorXd error(ErrorSize(state));
  for (double& value : error) value = AnyWithin(1);
  RC_ASSERT((Minus(Plus(state, error), state) - error).norm() < 1e-9);
}

RC_GTEST_PROP(Jacobian, OfMotion, ()) {
  const State state = AnyState();
  State advanced = state;
  const MotionMatrix jacobian = Advance(advanced, 0.06, {});
  const auto output = [&](State at) -> Eigen::VectorXd {
    Advance(at, 0.06, {});
    return Minus(at, advanced).head(kMotionSize);
  };
  RC_ASSERT(JacobianError(state, jacobian, output) < 1e-6);
}

RC_GTEST_PROP(Jacobian, OfImu, ()) { RC_ASSERT(JacobianError(AnyState(), ExpectedImu) < 1e-6); }

RC_GTEST_PROP(Jacobian, OfWheels, ()) {
  RC_ASSERT(JacobianError(AnyState(), ExpectedWheels) < 1e-6);
}

RC_GTEST_PROP(Jacobian, OfBasePose, ()) { RC_ASSERT(JacobianError(AnyState(), BasePose) < 1e-6); }

RC_GTEST_PROP(Jacobian, OfLidarPose, ()) {
  const Skew skew = AnySkew();
  const auto model = [&](const State& at) { return LidarPose(at, 1, skew); };
  RC_ASSERT(JacobianError(AnyState(), model) < 1e-6);
}

RC_GTEST_PROP(Jacobian, OfLocalPose, ()) {
  const Skew skew = AnySkew();
  const Pose keyframe = AnyPose(50);
  const auto model = [&](const State& at) {
    return LocalPose(at, 1, LidarPose(at, 1, skew), keyframe);
  };
  RC_ASSERT(JacobianError(AnyState(), model) < 1e-6);
}

RC_GTEST_PROP(Jacobian, OfRigidMotion, ()) {
  const State state = AnyState();
  const auto output = [&](const State& at) -> Eigen::VectorXd {
    const Pose motion =
        MakePose(at.rotation, at.position) * MakePose(state.rotation, state.position).inverse();
    return Minus(Moved(state, motion), state);
  };
  RC_ASSERT(JacobianError(state, RigidMotionJacobian(state), output) < 1e-6);
}

Filter MovingFilter() {
  Rig rig;
  rig.lidars = {{"front", LevelPose({7, 1, 1}, 0.5)}};
  Filter filter = StartFilter(rig, Pose::Identity(), /*exact=*/false);
  filter.Update(Linearize(ExpectedWheels(filter.state()), Eigen::Vector4d(5, 0, 0, 0),
                          Eigen::Vector4d::Constant(0.05)));
  return filter;
}

// A millimetre-sharp measurement of a pose, `shift` away from where the filter has it.
Linearization Sharp(const PoseReading& reading, const Eigen::Vector3d& shift = {0, 0, 0}) {
  Vector6d measured = Vector6d::Zero();
  measured.head<3>() = shift;
  return Linearize({Vector6d::Zero(), reading.jacobian}, measured, Vector6d::Constant(1e-3));
}

PoseReading InLocalMap(const Filter& filter) {
  return LocalPose(filter.state(), 0, LidarPose(filter.state(), 0, {}), Pose::Identity());
}

TEST(Filter, LocalMapDoesNotShrinkTheCovarianceInTheMap) {
  Filter filter = MovingFilter();
  const double before = filter.covariance()(kPosition, kPosition);
  for (int keyframe = 0; keyframe < 20; ++keyframe) {
    filter.CloneKeyframe(0, LidarPose(filter.state(), 0, {}));
    filter.Predict(0.1, {});
    filter.Update(Sharp(InLocalMap(filter)));
  }
  EXPECT_GE(filter.covariance()(kPosition, kPosition), before);
}

TEST(Filter, LocalMapDoesNotHoldOnToAnError) {
  Filter filter = MovingFilter();
  filter.CloneKeyframe(0, LidarPose(filter.state(), 0, {}));
  filter.Predict(0.1, {});
  filter.Update(Sharp(InLocalMap(filter)));
  const Pose in_local = InLocalMap(filter).pose;
  const Pose in_map = MapFromBase(filter.state());
  filter.Update(Sharp(BasePose(filter.state()), {0.3, 0, 0}));
  EXPECT_NEAR(Minus(MapFromBase(filter.state()), in_map).x(), 0.3, 1e-3);
  EXPECT_LT(Minus(InLocalMap(filter).pose, in_local).norm(), 1e-3);
}

TEST(Filter, RelocatingKeepsWhatIsKnownOfTheMotion) {
  Filter filter = MovingFilter();
  const auto speed_variances = [&] {
    return filter.CovarianceOf(ExpectedWheels(filter.state()).jacobian).diagonal().eval();
  };
  const Eigen::VectorXd before = speed_variances();
  filter.Relocate(LevelPose({500, 20, 3}, 2), Vector6d::Constant(0.1));
  EXPECT_LT((speed_variances() - before).norm(), 1e-9);
  EXPECT_NEAR(filter.covariance()(kPosition, kPosition), 0.01, 1e-9);
  EXPECT_NEAR(BaseVelocity(filter.state()).x(), 5, 0.01);
}

TEST(WheelAid, SidewaysScaleDoesNotWanderWhileDrivingStraight) {
  Filter filter = MovingFilter();
  WheelAid wheels;
  for (int i = 1; i <= 500; ++i) {
    filter.Predict(0.02, {});
    const double noise = i % 2 == 0 ? 0.03 : -0.03;
    ASSERT_TRUE(wheels.Correct({Nanoseconds(0.02 * i), {5, noise, 0}, 0}, filter));
  }
  EXPECT_NEAR(filter.state().wheel_scale.y(), 1, 1e-9);
}

}  // namespace
}  // namespace pilotage
