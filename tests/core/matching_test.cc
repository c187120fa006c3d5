#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/geometry/shape.h"
#include "core/localizer/deskew.h"
#include "core/localizer/local_map.h"
#include "core/localizer/prior/pole_match.h"
#include "core/localizer/prior/pose_search.h"
#include "core/localizer/prior/voxel_match.h"
#include "tests/core/generators.h"
#include "tests/core/scene.h"

namespace pilotage {
namespace {

const Eigen::Vector3d kLidar(0.3, -0.2, 1.2);
const Reach kReach = (Reach() << 0.1, 0.1, 0.1, 0.002, 0.002, 0.002).finished();

// The shift along one axis that the information asks for.
double Pull(const PoseInformation& information, int axis) {
  return -information.gradient[axis] / information.hessian(axis, axis);
}

Scene Corridor(unsigned seed) {
  Scene scene(seed);
  scene.Floor(12).Patch({-12, 4.2, 0}, {24, 0, 0}, {0, 0, 4});
  return scene.Patch({-12, -4.3, 0}, {24, 0, 0}, {0, 0, 4});
}

RC_GTEST_PROP(Jacobian, OfPlaneAndPoleResiduals, ()) {
  const Eigen::Vector3d lever = AnyVector(50);
  const Eigen::Vector3d normal = AnyPose(0).linear().col(0);
  Vector6d error;
  error << AnyVector(1e-6), AnyVector(1e-6);
  const Eigen::Vector3d moved = Plus(Pose::Identity(), error) * lever - lever;
  const Vector6d plane = PlaneJacobian(lever.cast<float>(), normal.cast<float>()).cast<double>();
  RC_ASSERT(std::abs(plane.dot(error) - normal.dot(moved)) < 1e-9);
  RC_ASSERT((PointJacobian(lever) * error - moved.head<2>()).norm() < 1e-9);
}

TEST(MatchVoxels, CorridorHoldsThePoseSidewaysAndNotAlong) {
  Workers workers(1);
  const SurfaceFit fit = MatchVoxels(AllCells(Corridor(2).SeenFrom(kLidar)),
                                     LevelPose(kLidar + Eigen::Vector3d(0.2, 0.05, 0), 0),
                                     Corridor(1).View(), kReach, {}, workers);
  const PoseInformation walls = fit.upright.Information();
  EXPECT_NEAR(Pull(walls, 1), -0.05, 0.005);
  EXPECT_LT(walls.hessian(0, 0), 1e-5 * walls.hessian(1, 1));
  const PoseInformation ground = fit.level.Information();
  EXPECT_LT(ground.hessian(0, 0) + ground.hessian(1, 1), 1e-5 * ground.hessian(2, 2));
}

TEST(PlaneFit, FewRowsThatStandForManyCellsSetTheShareButConfirmNothing) {
  PlaneRows rows;
  for (int axis = 0; axis < 3; ++axis) {
    rows.Add(10 * Eigen::Vector3f::Unit((axis + 1) % 3), Eigen::Vector3f::Unit(axis), 0, 1e-3F,
             1e3F, 30);
  }
  rows.Add({5, 0, 0}, Eigen::Vector3f::UnitX(), 9, 1e-3F, 1e3F, 10);
  const PlaneFit fit(rows, kReach);
  EXPECT_NEAR(fit.Share(), 0.9, 1e-6);
  EXPECT_EQ(fit.inliers(), 3);
  EXPECT_TRUE(fit.Information().hessian.isZero());
}

TEST(LocalMap, TellsTheMotionSinceTheKeyframeAtAnyThreadCount) {
  const Pose keyframe = LevelPose(kLidar, 0);
  LocalMap map;
  map.Insert(Corridor(1).SeenFrom(kLidar), keyframe, keyframe);
  const Cloud cloud = Corridor(2).SeenFrom(kLidar + Eigen::Vector3d(0, 0.06, 0));
  Workers one(1);
  Workers two(2);
  const PoseInformation walls =
      map.Match(AllCells(cloud), keyframe, kReach, one).upright.Information();
  EXPECT_NEAR(Pull(walls, 1), 0.06, 0.005);
  EXPECT_EQ(map.Match(AllCells(cloud), keyframe, kReach, two).upright.Information().gradient,
            walls.gradient);
}

std::vector<PoleSighting> Sightings(const Scene& today) {
  static const MapView map = Scene().Floor(10).Pillar({8, 3}, {8, -10}, 300).View();
  std::vector<PoleSighting> sightings;
  SightPoles(today.SeenFrom(kLidar), LevelPose(kLidar, 0), map, kReach, sightings);
  return sightings;
}

TEST(SightPoles, PillarSeenFromAnotherSideGivesItsAxis) {
  const auto sightings = Sightings(Scene(2).Floor(10).Pillar({8.15, 3}, kLidar.head<2>(), 20));
  ASSERT_EQ(sightings.size(), 1);
  EXPECT_LT((sightings[0].residual - Eigen::Vector2d(0.15, 0)).norm(), 0.02);
}

TEST(SightPoles, WallWhereThePillarStoodIsNotThePillar) {
  EXPECT_TRUE(Sightings(Scene(2).Floor(10).Patch({5, 3, 0}, {6, 0, 0}, {0, 0, 3})).empty());
}

TEST(SearchPoses, FindsACornerFromTwoMetresAndTenDegrees) {
  const auto yard = [](unsigned seed) {
    return Corridor(seed).Patch({9, -4, 0}, {0, 8, 0}, {0, 0, 4});
  };
  const MapView map = yard(1).View();
  const Cloud cloud = yard(2).SeenFrom(kLidar);
  Pose guess = LevelPose(kLidar + Eigen::Vector3d(1.6, -1.2, 2), Radians(10));
  guess.linear() = Exp({Radians(4), 0, 0}) * guess.linear();
  guess = SetOnGround(cloud, guess, map, 100 * kReach);
  const std::vector<Pose> poses = SearchPoses(cloud, guess, map, 100 * kReach);
  ASSERT_FALSE(poses.empty());
  EXPECT_LT((poses[0].translation() - kLidar).norm(), 0.5);
  EXPECT_LT(Log(poses[0].linear()).norm(), Radians(2.5));
}

TEST(Deskew, PutsAFixedPointInOnePlaceAndCropsTheBody) {
  State state;
  state.velocity = {6, 0, 0};
  state.angular_velocity = {0, 0, 0.4};
  const Pose mount = LevelPose({7, 1.5, 1.2}, 0.8);
  state.lidars = {{mount}};
  const Eigen::Vector3d target(20, 9, 1);
  Sweep sweep;
  for (int i = 0; i <= 50; ++i) {
    const double age = 0.002 * i;
    const Pose then = LevelPose(-age * state.velocity, -0.4 * age) * mount;
    sweep.points.push_back({(then.inverse() * target).cast<float>(), 0, static_cast<float>(age)});
  }
  sweep.points.push_back({(mount.inverse() * Eigen::Vector3d(0, 0, 1)).cast<float>(), 0, 0});
  Cloud cloud;
  Deskew(sweep, state, {}, {Eigen::Vector3d(-7, -1, 0), Eigen::Vector3d(7, 1, 2)}, cloud);
  ASSERT_EQ(cloud.points().size(), 51);
  for (const Cloud::Point& point : cloud.points()) {
    EXPECT_LT((point.position.cast<double>() + mount.translation() - target).norm(), 0.004);
  }
}

}  // namespace
}  // namespace pilotage
