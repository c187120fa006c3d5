#include <algorithm>
#include <functional>
#include <vector>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/localizer/state.h"
#include "core/localizer/sweep_search.h"
#include "core/survey/motion_factors.h"
#include "core/survey/refiner.h"
#include "tests/core/generators.h"
#include "tools/sim/simulation.h"

namespace pilotage::survey {
namespace {

// At up to 10 m/s, and turning by up to `turn_rad` from one control to the next.
Spline AnySpline(double turn_rad) {
  Spline spline{0, {MakePose(Exp(AnyVector(1.5)), AnyVector(100))}};
  while (spline.controls.size() < 6) {
    spline.controls.push_back(spline.controls.back() *
                              MakePose(Exp(AnyVector(turn_rad)), AnyVector(0.6)));
  }
  return spline;
}

TimeNs AnyTime() { return Nanoseconds(0.15 + AnyWithin(0.149)); }

RC_GTEST_PROP(Spline, DerivativesMatchFiniteDifferences, ()) {
  constexpr TimeNs kStep = 1000;
  const Spline spline = AnySpline(0.3);
  const TimeNs time = AnyTime();
  const Spline::Sample at = spline.At(time);
  const Spline::Sample before = spline.At(time - kStep);
  const Spline::Sample after = spline.At(time + kStep);
  const Vector6d rates = Minus(after.pose, before.pose) / Seconds(2 * kStep);
  RC_ASSERT((rates.head<3>() - at.velocity).norm() < 1e-5);
  RC_ASSERT((rates.tail<3>() - at.pose.linear() * at.spin).norm() < 1e-5);
  RC_ASSERT(((after.velocity - before.velocity) / Seconds(2 * kStep) - at.acceleration).norm() <
            0.01);
}

RC_GTEST_PROP(MotionFactors, JacobiansMatchFiniteDifferences, ()) {
  using Factor = std::function<Rows(const Spline::Sample&, const Slow&)>;
  const Eigen::Vector3d lever = AnyVector(2);
  const std::vector<Factor> factors = {
      [](const auto& at, const Slow& slow) { return ImuRows(at, slow, {}, Vector6d::Ones()); },
      [&](const auto& at, const Slow& slow) { return WheelRows(at, slow, {}, lever); },
      [](const auto& at, const Slow&) { return StateRows(at, Vector6d::Zero()); }};
  const Factor& factor = factors[*rc::gen::resize(100, rc::gen::inRange(0, 3))];
  Spline spline = AnySpline(1e-3);
  Slow slow;
  slow.values.tail<3>() = Eigen::Vector3d::Ones() + AnyVector(0.1);
  const TimeNs time = AnyTime();
  const Rows rows = factor(spline.At(time), slow);

  Eigen::Matrix<double, Rows::kColumns, 1> step;
  for (double& part : step) part = AnyWithin(1e-6);
  for (int j = 0; j < 4; ++j) {
    Pose& control = spline.controls[rows.segment + j];
    control = Plus(control, step.segment<6>(6 * j));
  }
  slow.values += step.tail<Slow::kSize>();
  const Vector6d change = factor(spline.At(time), slow).residuals - rows.residuals;
  const Vector6d scale = rows.jacobian.cwiseAbs().lazyProduct(step.cwiseAbs());
  RC_ASSERT((change - rows.jacobian.lazyProduct(step)).norm() <= 0.01 * scale.norm() + 1e-10);
}

TEST(Refiner, TakesTheDriftOutOfADriveThatStartsInMotionInATiltedFrame) {
  sim::Scenario scenario = *sim::NamedScenario("rolling");
  scenario.traffic.headway_s = 0;
  scenario.duration_s = 10;
  sim::Simulation simulation(scenario, 1);
  FirstPass first{simulation.rig(), {}, {}, {}};
  std::vector<Sweep> sweeps;
  while (std::optional<Measurement> next = simulation.Next()) {
    if (const auto* imu = std::get_if<ImuSample>(&*next)) first.imu.push_back(*imu);
    if (const auto* wheels = std::get_if<WheelSample>(&*next)) first.wheels.push_back(*wheels);
    if (auto* sweep = std::get_if<Sweep>(&*next)) sweeps.push_back(std::move(*sweep));
  }
  const auto truth = [&](TimeNs time) { return simulation.TruthAt(time).map_from_base; };
  const Pose tilt = MakePose(Exp({0.04, -0.03, 0}), Eigen::Vector3d::Zero());
  const TimeNs start = simulation.start_time();
  const TimeNs end = simulation.end_time();
  for (TimeNs time = start; time <= end; time += Nanoseconds(0.02)) {
    const Vector6d drift =
        Seconds(time - start) * (Vector6d() << 0.02, -0.01, 0.01, 0, 0, 3e-4).finished();
    first.path.points.push_back({time, tilt * Plus(truth(time), drift)});
  }

  Refiner refiner(first, {});
  for (const Sweep& sweep : sweeps) refiner.Add(Deskewed(sweep, first.rig, first.path));
  const Refined refined = refiner.Finish();
  const auto error_m = [&](const Path& path) {
    const TimeNs from = start + Nanoseconds(0.5);
    const TimeNs to = end - Nanoseconds(0.5);
    return Minus(path.At(from).inverse() * path.At(to), truth(from).inverse() * truth(to))
        .head<3>()
        .norm();
  };
  EXPECT_GT(error_m(first.path), 0.2);
  EXPECT_LT(error_m(refined.path), 0.02);
  // On a straight, the accelerometer's bias passes for a tilt.
  EXPECT_LT((refined.up.value() - tilt.linear().col(2)).norm(), 0.015);
}

TEST(SweepSearch, FindsAMetreAndTenDegreesThatWereNotPredicted) {
  sim::Simulation simulation(*sim::NamedScenario("short"), 1);
  const std::vector<MapPoint> yard = simulation.Survey();
  const auto seen_from = [&](const Pose& pose, std::size_t first) {
    Cloud cloud;
    for (std::size_t i = first; i < yard.size(); i += 7) {
      const Eigen::Vector3f place = (pose.inverse() * yard[i].position).cast<float>();
      if (place.norm() < 25) cloud.Add(place, 0);
    }
    cloud.Finish();
    return cloud;
  };
  const Pose before = LevelPose({-4, 8, 1.2}, 0);
  const Pose after = LevelPose({-3.1, 8.5, 1.2}, Radians(10));
  SweepSearch search;
  search.Keep(0, seen_from(before, 0), before);
  const Cloud cloud = seen_from(after, 3);
  EXPECT_FALSE(search.Find(Nanoseconds(0.1), cloud, before));
  const Vector6d error = Minus(search.Find(Nanoseconds(1), cloud, before).value(), after);
  EXPECT_LT(error.head<3>().norm(), 0.15);
  EXPECT_LT(error.tail<3>().norm(), Radians(0.5));
}

}  // namespace
}  // namespace pilotage::survey
