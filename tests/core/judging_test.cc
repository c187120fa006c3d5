#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "core/localizer/ground/ground_matcher.h"
#include "core/localizer/monitor.h"
#include "core/localizer/prior/consensus.h"
#include "core/localizer/relocalizer/constellation.h"
#include "core/localizer/state.h"
#include "tests/core/generators.h"
#include "tests/core/scene.h"

namespace pilotage {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// A square of 20 m about the origin.
template <typename Height, typename Intensity>
std::vector<MapPoint> Pavement(unsigned seed, const Height& height, const Intensity& intensity) {
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> place(-10, 10);
  std::normal_distribution<double> noise;
  std::vector<MapPoint> points;
  for (int i = 0; i < 40'000; ++i) {
    const Eigen::Vector2d at{place(random), place(random)};
    points.push_back({{at.x(), at.y(), height(at) + 0.005 * noise(random)},
                      static_cast<float>(intensity(at) + 2 * noise(random))});
  }
  return points;
}

// Matches returns from a LiDAR at (0, 0, 1.2), which is believed to be at `believed`.
template <typename Height, typename Intensity>
GroundMatch MatchPavement(const Height& height, const Intensity& intensity, const Pose& believed,
                          double yaw_sigma = 0) {
  const MapView map = Scene(Pavement(1, height, intensity)).View();
  std::vector<MapPoint> seen = Pavement(2, height, intensity);
  for (MapPoint& point : seen) point.intensity /= 255;
  GroundReturns recent;
  recent.Add(0, Scene(seen).SeenFrom({0, 0, 1.2}));
  std::vector<GroundReturn> returns;
  recent.Gather(Pose::Identity(), returns);
  return GroundMatcher().Match(returns, believed, map, yaw_sigma);
}

const Pose kBelieved = LevelPose({0.43, -0.29, 1.2}, 0);
double Flat(const Eigen::Vector2d& /*at*/) { return 0; }
double Asphalt(const Eigen::Vector2d& /*at*/) { return 12; }
double Line(const Eigen::Vector2d& at) { return std::abs(at.y() - 3) < 0.08 ? 70 : 12; }
double Cross(const Eigen::Vector2d& at) { return std::max(Line(at), Line(at.reverse())); }

TEST(GroundMatcher, PaintGivesThePlaceFinerThanACellOnAnyIntensityScale) {
  const GroundMatch match = MatchPavement(Flat, Cross, kBelieved);
  EXPECT_EQ(HeldDirections(match), 2);
  EXPECT_LT(PoseOf(match, kBelieved).translation().head<2>().norm(), 0.025);
}

TEST(GroundMatcher, FindsTheHeadingBesideThePlace) {
  const Pose turned = kBelieved * LevelPose({0, 0, 0}, Radians(3.4));
  const GroundMatch match = MatchPavement(Flat, Cross, turned, Radians(2));
  EXPECT_NEAR(match.yaw_rad, 0, Radians(0.3));
  EXPECT_LT(PoseOf(match, turned).translation().head<2>().norm(), 0.04);
}

TEST(GroundMatcher, LineHoldsOnlyAcrossItself) {
  const GroundMatch match = MatchPavement(Flat, Line, kBelieved);
  EXPECT_EQ(HeldDirections(match), 1);
  EXPECT_LT(match.information(0, 0), 1e-3 * match.information(1, 1));
  EXPECT_NEAR(PoseOf(match, kBelieved).translation().y(), 0, 0.025);
}

TEST(GroundMatcher, BareAsphaltHoldsNothing) {
  EXPECT_TRUE(MatchPavement(Flat, Asphalt, kBelieved).information.isZero());
}

TEST(GroundMatcher, KerbsHoldThePlaceWithoutPaint) {
  const auto island = [](const Eigen::Vector2d& at) { return at.minCoeff() > 2.1 ? 0.1 : 0; };
  const GroundMatch match = MatchPavement(island, Asphalt, kBelieved);
  EXPECT_EQ(HeldDirections(match), 2);
  const Eigen::Vector2d error = PoseOf(match, kBelieved).translation().head<2>();
  EXPECT_LT(error.norm(), kGroundCellSizeM);
  EXPECT_LT(error.dot(match.information * error), Square(2));
}

RC_GTEST_PROP(Jacobian, OfGroundMatch, ()) {
  GroundMatch match;
  match.point = AnyVector(10);
  match.target = AnyVector(10).head<2>();
  match.information << 3, 1, 1, 2;
  const Pose pose = AnyPose(10);
  const auto cost = [&](const Pose& at) {
    const Eigen::Vector2d miss = (at * match.point).head<2>() - match.target;
    return miss.dot(match.information * miss) / 2;
  };
  Vector6d step;
  step << AnyVector(1e-5), AnyVector(1e-5);
  const double change = (cost(Plus(pose, step)) - cost(Plus(pose, -step))) / 2;
  RC_ASSERT(std::abs(InformationAt(match, pose).gradient.dot(step) - change) < 1e-8);
}

// A pole at this place that wants the pose moved along x.
Cue PoleCue(double x, double y, double shift) {
  return {PointInformation({x, y, 0}, {-shift, 0}, Eigen::Matrix2d::Identity() / Square(0.02)), 1};
}

PoseOffset Belief(double sigma_m) {
  return {Vector6d::Zero(), MakeReach(sigma_m, 1e-3).cwiseAbs2().asDiagonal()};
}

TEST(Consensus, MovedPillarIsOutvoted) {
  const std::vector<Cue> cues = {PoleCue(5, 7, 0.6), PoleCue(5, -7, 0.2), PoleCue(-30, 7, 0.2)};
  const Consensus consensus = FindConsensus(Belief(1), cues);
  EXPECT_THAT(consensus.agrees, ElementsAre(false, true, true));
  EXPECT_NEAR(consensus.pose.offset.x(), 0.2, 0.01);
}

TEST(Consensus, MotionOverrulesAFalseMajority) {
  const std::vector<Cue> cues = {PoleCue(5, 7, 0), PoleCue(5, -7, 0.4), PoleCue(-30, 7, 0.4)};
  EXPECT_THAT(FindConsensus(Belief(0.02), cues).agrees, ElementsAre(true, false, false));
}

TEST(Consensus, DrawBelievesNeither) {
  const std::vector<Cue> cues = {PoleCue(5, 7, -0.2), PoleCue(5, -7, 0.3)};
  EXPECT_THAT(FindConsensus(Belief(1), cues).agrees, ElementsAre(false, false));
}

RC_GTEST_PROP(Constellations, FindLandmarksAmongScatteredPoles, ()) {
  std::vector<Pole> poles(60);
  for (int i = 0; i < 60; ++i) {
    poles[i].centre = Eigen::Vector3i(i % 6, i / 6, 0).cast<double>() * 15 + AnyVector(5);
  }
  const Eigen::Isometry2d map_from_odom =
      Flattened(LevelPose(AnyVector(100), AnyWithin(3)), {0, 0, 0});
  std::vector<Eigen::Vector2d> landmarks;
  for (const int i : {20, 21, 26, 27, 32}) {
    landmarks.emplace_back(map_from_odom.inverse() * poles[i].centre.head<2>());
  }
  landmarks.emplace_back(landmarks[0] + Eigen::Vector2d(2, 1));  // something that the map lacks
  Placement best;
  const Constellations site(poles);
  for (const auto& anchor : ChooseAnchors(landmarks)) {
    site.Find(landmarks, anchor, 0, site.size(), [&](const Placement& each) {
      if (each.score > best.score) best = each;
    });
  }
  RC_ASSERT(std::abs(best.score - 5 * kPoleScore) < 1e-6);
  RC_ASSERT(best.map_from_odom.isApprox(map_from_odom, 1e-6));
}

// Drives along x at 5 m/s for two seconds, with a covariance of 1 cm.
Estimate Assessed(const Evidence& evidence) {
  Monitor monitor;
  Estimate estimate;
  estimate.covariance = Matrix6d::Identity() * Square(0.01);
  for (int i = 0; i <= 20; ++i) {
    estimate.time = Nanoseconds(0.1 * i);
    estimate.map_from_base.translation().x() = 0.5 * i;
    monitor.Observe({.time = estimate.time,
                     .evidence = evidence,
                     .in_odom = estimate.map_from_base.translation()});
  }
  monitor.Assess(estimate);
  return estimate;
}

TEST(Monitor, BoundAllowsForStalenessUntilIndependentCuesAgree) {
  Evidence evidence;
  evidence.horizontal = Eigen::Matrix2d::Identity() / Square(0.02);
  evidence.poles = {{5, 7}};
  EXPECT_EQ(Assessed(evidence).status, TrackingStatus::kTracking);
  EXPECT_GT(Assessed(evidence).protection_m, 0.9);
  evidence.poles.emplace_back(5, -7);
  EXPECT_LT(Assessed(evidence).protection_m, 0.15);
}

TEST(Monitor, NamesTheDirectionThatNothingHolds) {
  Evidence evidence;
  evidence.paint_directions = 1;
  evidence.horizontal(1, 1) = 1 / Square(0.02);
  EXPECT_EQ(Assessed(evidence).status, TrackingStatus::kDegraded);
  EXPECT_THAT(std::string(Assessed(evidence).reason), HasSubstr("along the vehicle"));
}

}  // namespace
}  // namespace pilotage
