#include <functional>

#include <Eigen/Eigenvalues>
#include <gtest/gtest.h>

#include "core/localizer/edges/corner_finder.h"
#include "core/localizer/edges/edge_map.h"
#include "core/localizer/state.h"
#include "tests/core/edges/street.h"

namespace pilotage {
namespace {

using Eigen::Vector2d;
using Eigen::Vector3d;

const Reach kNarrow = (Reach() << 0.012, 0.012, 0.012, 5e-4, 5e-4, 5e-4).finished();
const Street kPosts{.posts = {{{12, 7}}, {{14, -8}}, {{-3, 7.5}}, {{1, -7}}}, .boxes = {}};
const Eigen::AlignedBox3d kWall(Vector3d(-200, 3, 0), Vector3d(200, 4, 30));

Pose At(double x) { return LevelPose({x, 0, 1.2}, 0); }

std::vector<LidarPoint> Corners(const Street& street, const Scanner& scanner = {}) {
  return CornerFinder().Find(scanner.Scan(street, At(0))).points;
}

int CountNear(const std::vector<LidarPoint>& corners, const Vector2d& place, double radius_m) {
  return static_cast<int>(std::ranges::count_if(corners, [&](const LidarPoint& corner) {
    return (corner.position.head<2>().cast<double>() - place).norm() < radius_m;
  }));
}

Cloud ToCloud(const std::vector<LidarPoint>& corners) {
  Cloud cloud;
  for (const LidarPoint& corner : corners) cloud.Add(corner.position, corner.intensity);
  cloud.Finish();
  return cloud;
}

Cloud See(const Street& street, const Pose& pose, unsigned seed) {
  return ToCloud(CornerFinder().Find(Scanner().Scan(street, pose, seed)).points);
}

// Keyframes at x = 0 to 4.
EdgeMap MapOf(const std::function<Street(double)>& street_at) {
  EdgeMap map;
  for (int x = 0; x < 5; ++x) map.Insert(See(street_at(x), At(x), x), At(x));
  return map;
}

Pose Register(const EdgeMap& map, const Cloud& corners, Pose pose) {
  for (const double widening : {20, 10, 5, 2, 1, 1}) {
    pose = Plus(pose, Solve(map.Match(corners, pose, widening * kNarrow), 1).offset);
  }
  return pose;
}

// Three exact corners above each place.
Cloud Stacks(const std::vector<Vector2d>& places) {
  std::vector<LidarPoint> corners;
  for (const Vector2d& place : places) {
    for (const double z : {-0.5, 0.2, 0.9}) {
      corners.push_back({Vector3d(place.x(), place.y(), z).cast<float>(), 0.05F, 0});
    }
  }
  return ToCloud(corners);
}

TEST(CornerFinder, APillarAt17MetresSurvivesInAnyOrderAndBeamCount) {
  const Street street{.posts = {{{15, 8}}}, .boxes = {}};
  for (const Scanner& scanner :
       {Scanner{}, Scanner{.by_ring = true}, Scanner{.clockwise = false}, Scanner{.beams = 128},
        Scanner{.beams = 64, .by_ring = true, .clockwise = false}}) {
    const std::vector<LidarPoint> corners = Corners(street, scanner);
    EXPECT_GE(std::ssize(corners), scanner.beams / 8);
    EXPECT_EQ(CountNear(corners, {15, 8}, 0.07), std::ssize(corners));
  }
}

TEST(CornerFinder, APostAgainstTheSkyIsFoundByEveryRing) {
  const Street street{.posts = {{{8, 3}, 0.15, 10}}, .boxes = {}};
  EXPECT_EQ(CountNear(Corners(street), {8, 3}, 0.05), 12);
  EXPECT_EQ(CountNear(Corners(street, {.by_ring = true}), {8, 3}, 0.05), 12);
}

TEST(CornerFinder, FindsAContainersCornerAndNotItsFlatSide) {
  const Street street{.posts = {}, .boxes = {{Vector3d(6, 5, 0), Vector3d(18.2, 7.44, 5.2)}}};
  const std::vector<LidarPoint> corners = Corners(street);
  EXPECT_GE(CountNear(corners, {6, 5}, 0.08), 10);
  for (const LidarPoint& corner : corners) {
    if (corner.position.z() < -1.1) continue;  // where the rings leave the ground
    EXPECT_EQ(CountNear({corner}, {6, 5}, 0.15) + CountNear({corner}, {18.2, 5}, 0.3) +
                  CountNear({corner}, {6, 7.44}, 0.15),
              1)
        << corner.position.transpose();
  }
}

TEST(CornerFinder, AShadowOnAWallIsNoCorner) {
  const Street street{.posts = {{{1, 1.8}, 0.1, 3}}, .boxes = {kWall}};
  const std::vector<LidarPoint> corners = Corners(street);
  EXPECT_GE(CountNear(corners, {1, 1.8}, 0.05), 14);
  EXPECT_EQ(CountNear(corners, {1.67, 3}, 0.6), 0);
}

TEST(CornerFinder, NoiseRainAndLostReturnsMakeNoCornersOfGroundOrWall) {
  for (const Scanner& scanner : {Scanner{}, Scanner{.columns = 3600}, Scanner{.lost_share = 0.8},
                                 Scanner{.lost_share = 0.2, .drop_share = 0.03},
                                 Scanner{.by_ring = true, .lost_share = 0.2, .drop_share = 0.03}}) {
    EXPECT_EQ(Corners({}, scanner).size(), 0);
    for (const LidarPoint& corner : Corners({.posts = {}, .boxes = {kWall}}, scanner)) {
      EXPECT_LT(corner.position.z(), -1.1) << corner.position.transpose();
    }
  }
}

TEST(CornerFinder, APillarSurvivesRain) {
  const Street street{.posts = {{{7, 5}}}, .boxes = {}};
  EXPECT_GE(CountNear(Corners(street, {.lost_share = 0.2, .drop_share = 0.03}), {7, 5}, 0.07), 3);
}

TEST(CornerFinder, ASensorWithoutRingsGivesNone) {
  const Street street{.posts = kPosts.posts, .boxes = {kWall}};
  EXPECT_EQ(Corners(street, {.ringless = true}).size(), 0);
  EXPECT_EQ(Corners(street, {.columns = 100, .ringless = true}).size(), 0);
  Sweep shuffled = Scanner().Scan(street, At(0));
  std::ranges::shuffle(shuffled.points, std::mt19937(1));
  EXPECT_EQ(CornerFinder().Find(shuffled).points.size(), 0);
}

TEST(CornerFinder, KeepsTheStampAndForgetsTheLastSweep) {
  CornerFinder finder;
  const Sweep& corners = finder.Find(Scanner().Scan(kPosts, At(0)));
  EXPECT_EQ(corners.time, 7);
  EXPECT_EQ(corners.lidar, 1);
  EXPECT_FALSE(corners.points.empty());
  EXPECT_TRUE(finder.Find({}).points.empty());
  for (const float coordinate : {0.F, 1.F, 3e38F}) {
    const LidarPoint point{Eigen::Vector3f::Constant(coordinate), 0, 0};
    EXPECT_TRUE(finder.Find({0, 0, std::vector(500, point)}).points.empty());
  }
}

TEST(Classify, TellsPlanesStripsAndEdgesApart) {
  const auto classify = [](float x, float y, float z) {
    return Classify(Eigen::Vector3f(x, y, z).cwiseAbs2().asDiagonal());
  };
  const ClassifiedShape plane = classify(0.02F, 0.25F, 0.6F);
  EXPECT_EQ(plane.kind, ShapeClass::kPlane);
  EXPECT_NEAR(std::abs(plane.rows[0].normal.x()), 1, 1e-5);
  EXPECT_NEAR(std::sqrt(plane.rows[0].variance), 0.02, 1e-4);
  const ClassifiedShape strip = classify(0.02F, 0.1F, 0.6F);
  EXPECT_EQ(strip.kind, ShapeClass::kDegenerate);
  EXPECT_NEAR(std::sqrt(strip.rows[0].variance), 0.07, 1e-4);
  const ClassifiedShape edge = classify(0.02F, 0.04F, 0.6F);
  EXPECT_EQ(edge.kind, ShapeClass::kEdge);
  EXPECT_NEAR(std::abs(edge.rows[0].normal.y()), 1, 1e-5);
  EXPECT_NEAR(std::sqrt(edge.rows[0].variance), 0.04, 1e-4);
  EXPECT_NEAR(std::sqrt(edge.rows[1].variance), 0.02, 1e-4);
  EXPECT_EQ(classify(0.2F, 0.2F, 0.6F).kind, ShapeClass::kNone);
  EXPECT_EQ(classify(0.6F, 0.02F, 0.02F).kind, ShapeClass::kNone);
}

TEST(EdgeMap, ItsHessianIsTheFiniteDifferenceOfItsGradient) {
  const Cloud corners = Stacks({{9, 4}, {-6, 7}, {2, -11}});
  const Pose pose = LevelPose({4e5, -3e6, 2}, 0.7);
  EdgeMap map;
  map.Insert(corners, pose);
  const Matrix6d hessian = map.Match(corners, pose, kNarrow).hessian;
  EXPECT_GT(hessian(0, 0), 100);
  for (int i = 0; i < 6; ++i) {
    const Vector6d step = 1e-4 * Vector6d::Unit(i);
    const Vector6d difference = map.Match(corners, Plus(pose, step), kNarrow).gradient -
                                map.Match(corners, Plus(pose, -step), kNarrow).gradient;
    EXPECT_LE((difference / 2e-4 - hessian.col(i)).norm(), 0.01 * hessian.col(i).norm() + 1e-3)
        << i;
  }
}

// The mean squared error, in the information's own standard deviations, is 3 if it is exact.
TEST(EdgeMap, PostsOnFlatGroundGiveTheMotionAndClaimNoMoreThanTheyKnow) {
  EdgeMap map;
  map.Insert(See(kPosts, At(0), 0), At(0));
  constexpr int kSteps = 14;
  double squared_sigmas = 0;
  for (int x = 1; x <= kSteps; ++x) {
    const Cloud corners = See(kPosts, At(x), x);
    const Pose found = Register(map, corners, LevelPose({x + 0.2, -0.15, 1.2}, 0.01));
    const Vector6d error = Minus(found, At(x));
    EXPECT_LT(error.head<2>().norm(), 0.04) << x;
    EXPECT_LT(std::abs(error[5]), Radians(0.2)) << x;
    const Matrix6d hessian = map.Match(corners, found, kNarrow).hessian;
    EXPECT_GT(hessian(0, 0), 1 / Square(0.03));
    EXPECT_EQ(hessian.col(2).norm(), 0);
    squared_sigmas += error.dot(hessian * error) / kSteps;
    map.Insert(corners, LevelPose(found.translation(), Yaw(found.linear())));
  }
  EXPECT_LT(squared_sigmas, 3);
}

TEST(EdgeMap, OnePostHoldsTwoDirections) {
  const Street street{.posts = {{{10, 6}}}, .boxes = {}};
  const EdgeMap map = MapOf([&](double) { return Street(street); });
  const Eigen::SelfAdjointEigenSolver<Matrix6d> solver(
      map.Match(See(street, At(4.5), 9), At(4.5), kNarrow).hessian);
  EXPECT_LT(solver.eigenvalues()[3], 1e-6);
  EXPECT_GT(solver.eigenvalues()[4], 100);
}

TEST(EdgeMap, APlainWallAndATruckThatKeepsPaceSayNothingOfOurProgress) {
  const auto street_at = [](double x) {
    return Street{.posts = {},
                  .boxes = {{Vector3d(-200, 6, 0), Vector3d(200, 7, 2.6)},
                            {Vector3d(x + 4, -6, 0), Vector3d(x + 20, -3.5, 4)}}};
  };
  for (const double x : {4.0, 4.05}) {
    const Cloud corners = See(street_at(x), At(x), 9);
    EXPECT_GT(corners.points().size(), 10);
    EXPECT_EQ(MapOf(street_at).Match(corners, At(x), kNarrow).hessian(0, 0), 0);
  }
}

TEST(EdgeMap, APostThatHasMovedDoesNotPull) {
  Street later = kPosts;
  later.posts[0].axis.x() += 0.3;
  const EdgeMap map = MapOf([](double) { return kPosts; });
  std::vector<LidarPoint> corners = CornerFinder().Find(Scanner().Scan(later, At(4.5), 9)).points;
  const Pose with = Register(map, ToCloud(corners), At(4.55));
  EXPECT_GE(std::erase_if(corners,
                          [](const LidarPoint& c) {
                            return CountNear({c}, {7.8, 7}, 1);
                          }),
            2);
  const Pose without = Register(map, ToCloud(corners), At(4.55));
  EXPECT_LT(Minus(with, without).norm(), 0.002);
  EXPECT_LT(std::abs(with.translation().x() - 4.5), 0.04);
}

TEST(EdgeMap, AnOutlineThatSlidesHoldsOnlyAcrossItsPath) {
  const auto slid = [](double by) {
    return Stacks({{5 + by, 6}, {-5 + by, 6}, {12 + by, -7}, {-9 + by, -4}, {by, -9}});
  };
  EdgeMap map;
  for (int i = 0; i < 5; ++i) map.Insert(slid(0.08 * i), At(0));
  const Matrix6d hessian = map.Match(slid(0.4), At(0), kNarrow).hessian;
  EXPECT_LT(hessian(0, 0), 1e-3);
  EXPECT_GT(hessian(1, 1), 100);
}

TEST(EdgeMap, ForgetsWhatIsFarBehindAndNeverOutgrowsItsLimit) {
  EdgeMap map;
  for (int x = 0; x < 1000; x += 2) map.Insert(Stacks({{0, 5}}), At(x));
  EXPECT_GE(map.size(), 50);
  EXPECT_LE(map.size(), 60);

  std::vector<Vector2d> forest;
  for (int x = -40; x < 40; ++x) {
    for (int y = -40; y < 40; ++y) forest.emplace_back(x, y);
  }
  const Cloud corners = Stacks(forest);
  for (int i = 0; i < 5; ++i) map.Insert(corners, LevelPose({998, 0, 5.0 * i}, 0));
  EXPECT_EQ(map.size(), EdgeMap::kMaxFeatures);
}

}  // namespace
}  // namespace pilotage
