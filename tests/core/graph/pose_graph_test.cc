#include "core/localizer/graph/pose_graph.h"

#include <algorithm>
#include <limits>
#include <random>

#include <gtest/gtest.h>

#include "tests/core/graph/circle.h"

namespace pilotage {
namespace {

enum class Sight { kNothing, kGround, kGroundAndOnePillar };

// Drives the circle in a UTM-sized map that is tilted by a degree, with a biased IMU whose mounting
// is a degree off, and odometry that is 0.5 % long and bends. No single match fixes the pose.
class Drive {
 public:
  explicit Drive(bool has_imu = true)
      : graph(has_imu ? std::optional(Plus(Circle().base_from_imu,
                                           Vector6d{0, 0, 0, Radians(0.7), Radians(-0.7), 0}))
                      : std::nullopt) {}

  static Pose Truth(TimeNs time) {
    return MakePose(Exp({Radians(1), 0, 0}), {500'000, 5'700'000, 40}) *
           Circle::WorldFromBase(Seconds(time));
  }

  // Returns the worst distance of the graph's pose from the truth, while it had one.
  double For(double seconds, Sight sight = Sight::kGroundAndOnePillar) {
    double worst_m = 0;
    for (const TimeNs end = now + Nanoseconds(seconds); now + sweep_period <= end;) {
      Step();
      const Pose guess = Plus(Truth(now), guess_error);
      graph.AddSweep(now, odom_from_base, guess, Match(guess, sight));
      if (graph.MapFromOdom()) worst_m = std::max(worst_m, Error().head<3>().norm());
    }
    return worst_m;
  }

  Vector6d Error() const { return Minus(graph.MapFromOdom().value() * odom_from_base, Truth(now)); }

  PoseGraph graph;
  TimeNs now = 0;
  Pose odom_from_base = LevelPose({-300, 200, 0}, 2);
  TimeNs sweep_period = 50'000'000;
  TimeNs imu_period = 10'000'000;
  bool imu_runs = true;
  Vector6d guess_error{0.1, -0.1, 0.02, 0, 0, 0.002};  // of the point of linearization
  Vector6d match_error = Vector6d::Zero();

 private:
  double Noise(double sigma) { return sigma * normal_(random_); }
  Eigen::Vector3d Noises(double sigma) { return {Noise(sigma), Noise(sigma), Noise(sigma)}; }

  void Step() {
    const Pose step = Truth(now).inverse() * Truth(now + sweep_period);
    now += sweep_period;
    Vector6d drift;
    drift << 0.005 * step.translation() + Noises(1e-3), 0, 0, 5e-5 * step.translation().norm();
    odom_from_base = odom_from_base * Plus(step, drift);
    for (; imu_time_ <= now; imu_time_ += imu_period) {
      ImuSample sample = Circle().Imu(imu_time_);
      sample.specific_force += Eigen::Vector3d(0.1, -0.05, 0.08) + Noises(0.04);
      sample.angular_velocity += Eigen::Vector3d(0.003, -0.002, 0.004) + Noises(1.5e-3);
      if (imu_runs) graph.AddImu(sample);
    }
  }

  PoseInformation Match(const Pose& guess, Sight sight) {
    PoseInformation match;
    const Pose seen_from = Plus(Truth(now), match_error);
    const auto add = [&](const Eigen::Vector3d& point, const Eigen::Vector3d& normal) {
      constexpr double kSigmaM = 0.03;
      Vector6d row;
      row << normal, (guess.linear() * point).cross(normal);
      const double residual = normal.dot(guess * point - seen_from * point) + Noise(kSigmaM);
      match += {row * row.transpose() / Square(kSigmaM), row * residual / Square(kSigmaM)};
    };
    if (sight == Sight::kNothing) return match;
    const Eigen::Vector3d up = (seen_from.linear().col(2) + Noises(0.005)).normalized();
    for (const double x : {-10, 10}) {
      for (const double y : {-10, 10}) add({x, y, 0}, up);
    }
    if (sight == Sight::kGround) return match;
    const Eigen::Vector3d pillar(Noise(10), Noise(10), 2);
    add(pillar, Eigen::Vector3d::UnitX());
    add(pillar, Eigen::Vector3d::UnitY());
    return match;
  }

  TimeNs imu_time_ = 1'234'567;
  std::mt19937 random_{1};
  std::normal_distribution<double> normal_;
};

TEST(PoseGraph, RecoversADriftingOdometryFromRankDeficientMatches) {
  for (const int imu_hz : {0, 10, 100, 400}) {
    Drive drive(imu_hz > 0);
    if (imu_hz > 0) drive.imu_period = 1'000'000'000 / imu_hz;
    drive.For(2);
    EXPECT_LT(drive.For(30), 0.08) << imu_hz;
    EXPECT_LT(drive.Error().tail<3>().norm(), Radians(0.1)) << imu_hz;
  }
}

TEST(PoseGraph, WorksAtOneSweepASecond) {
  Drive drive;
  drive.sweep_period = 1'000'000'000;
  drive.For(10);
  ASSERT_TRUE(drive.graph.MapFromOdom());
  EXPECT_LT(drive.For(60), 0.15);
}

TEST(PoseGraph, GivesNoPoseFromTheGroundAlone) {
  Drive drive;
  drive.For(2, Sight::kNothing);
  drive.For(300, Sight::kGround);
  EXPECT_FALSE(drive.graph.MapFromOdom());
  EXPECT_FALSE(drive.graph.MapFromBaseAt(drive.now));
  EXPECT_FALSE(drive.graph.HorizontalCovariance());
  drive.For(5);
  EXPECT_LT(drive.Error().head<3>().norm(), 0.08);
}

TEST(PoseGraph, FindsThePoseAfterAStartFromAWrongGuess) {
  Drive drive;
  drive.guess_error = {200, 50, 0, 0, 0, 3};
  drive.For(10, Sight::kNothing);
  drive.guess_error.setZero();
  drive.For(3);
  EXPECT_LT(drive.Error().head<3>().norm(), 0.08);
}

TEST(PoseGraph, DoesNotFollowThePointOfLinearization) {
  Drive near;
  Drive far;
  far.guess_error = {1, -1, 0.1, 0, 0, 0.01};
  near.For(10);
  far.For(10);
  EXPECT_LT((far.Error() - near.Error()).norm(), 0.005);
}

TEST(PoseGraph, IgnoresOutlierMatches) {
  Drive drive;
  drive.For(10);
  drive.match_error = {2, 1, 0, 0, 0, 0};
  EXPECT_LT(drive.For(0.5), 0.08);
  drive.match_error.setZero();
  EXPECT_LT(drive.For(10), 0.08);
}

TEST(PoseGraph, SurvivesAnImuDropout) {
  Drive drive;
  drive.For(10.2);
  drive.imu_runs = false;
  EXPECT_LT(drive.For(8), 0.08);
  drive.imu_runs = true;
  EXPECT_LT(drive.For(10), 0.08);
  EXPECT_TRUE(drive.graph.MapFromOdom());
}

TEST(PoseGraph, TheImuHoldsTheHeadingAgainstAJoltOfTheOdometry) {
  const auto heading_error = [](bool has_imu) {
    Drive drive(has_imu);
    drive.For(30);
    drive.odom_from_base = drive.odom_from_base * LevelPose({0, 0, 0}, 0.004);
    const double before = drive.Error()[5];
    drive.For(2, Sight::kNothing);
    return drive.Error()[5] - before;
  };
  EXPECT_LT(heading_error(true), heading_error(false) - 1e-4);
}

TEST(PoseGraph, FollowsTheOdometryWithoutMatchesAndThenRecovers) {
  for (const bool has_imu : {false, true}) {
    Drive drive(has_imu);
    drive.For(20);
    drive.For(1, Sight::kNothing);
    const Pose map_from_odom = drive.graph.MapFromOdom().value();
    const double variance = drive.graph.HorizontalCovariance().value().trace();
    drive.For(120, Sight::kNothing);
    const Vector6d departure = Minus(drive.graph.MapFromOdom().value() * drive.odom_from_base,
                                     map_from_odom * drive.odom_from_base);
    EXPECT_LT(departure.head<3>().norm(), has_imu ? 0.2 : 1e-3);
    EXPECT_GT(drive.graph.HorizontalCovariance().value().trace(), 50 * variance);
    EXPECT_GT(drive.Error().head<3>().norm(), 0.3);
    drive.For(5);
    EXPECT_LT(drive.For(10), 0.08);
  }
}

TEST(PoseGraph, SmoothsThePoseAtAnyTimeInTheWindow) {
  Drive drive;
  drive.For(20.3);
  for (TimeNs time = drive.now; time > drive.now - 4'500'000'000; time -= 37'000'000) {
    EXPECT_LT(Minus(drive.graph.MapFromBaseAt(time).value(), Drive::Truth(time)).norm(), 0.04);
  }
  EXPECT_FALSE(drive.graph.MapFromBaseAt(drive.now + 1));
  EXPECT_FALSE(drive.graph.MapFromBaseAt(drive.now - 6'000'000'000));
}

// With no IMU and no motion, x is a random walk, for which a scalar Kalman filter is exact.
TEST(PoseGraph, MarginalizingKeepsWhatTheOldNodesKnew) {
  constexpr double kInformation = 100;
  const double walk = Square(graph::OdometryFactor(Pose::Identity(), 0.5).sigma_m);
  PoseGraph graph(std::nullopt);
  double mean = 0;
  double variance = 1e3;
  for (int i = 0; i < 100; ++i) {
    const double x = i < 50 ? 0.01 : -0.01;
    PoseInformation match;
    match.hessian.diagonal() << kInformation, 1e4, 1e4, 1e6, 1e6, 1e6;
    match.gradient[0] = -kInformation * x;
    graph.AddSweep(i * TimeNs{500'000'000}, Pose::Identity(), Pose::Identity(), match);
    variance = 1 / (1 / (variance + walk) + kInformation);
    mean += variance * kInformation * (x - mean);
  }
  EXPECT_NEAR(graph.MapFromOdom().value().translation().x(), mean, 1e-4);
  EXPECT_NEAR(graph.HorizontalCovariance().value()(0, 0), variance, 0.01 * variance);
}

TEST(PoseGraph, IsBitIdenticalAndSilentWhateverNonsenseComesBetween) {
  constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
  Drive first;
  Drive second;
  testing::internal::CaptureStderr();
  first.For(20);
  second.For(10.2);
  const Pose odom = second.odom_from_base;
  const Pose truth = Drive::Truth(second.now);
  const PoseInformation match{Matrix6d::Identity(), Vector6d::Ones()};
  second.graph.AddImu({second.now + 1, {kNan, 0, 0}, {0, 0, 0}});
  second.graph.AddImu({0, {1, 0, 0}, {0, 0, 0}});
  second.graph.AddSweep(0, odom, truth, match);
  second.graph.AddSweep(second.now, LevelPose({kNan, 0, 0}, 0), truth, match);
  second.graph.AddSweep(second.now, odom, truth, {kNan * match.hessian, match.gradient});
  second.graph.AddSweep(second.now, odom, truth, {match.hessian, kNan * match.gradient});
  second.For(9.8);
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
  EXPECT_TRUE(first.graph.MapFromOdom().value().matrix() ==
              second.graph.MapFromOdom().value().matrix());
}

TEST(PoseGraph, StartsAfreshAfterAReset) {
  Drive drive;
  drive.For(10);
  drive.graph.Reset();
  EXPECT_FALSE(drive.graph.MapFromOdom());
  drive.odom_from_base = Pose::Identity();
  drive.For(3);
  EXPECT_LT(drive.Error().head<3>().norm(), 0.08);
}

}  // namespace
}  // namespace pilotage
