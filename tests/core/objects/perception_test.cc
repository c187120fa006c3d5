#include <algorithm>
#include <vector>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/objects/box_set.h"
#include "core/objects/motion_filter.h"
#include "core/objects/size_class.h"
#include "tests/core/generators.h"
#include "tests/core/scene.h"

namespace pilotage::objects {
namespace {

Eigen::Vector3d Lidar() { return {0, 0, 1.2}; }

std::vector<Cluster> ClustersOf(const Scene& scene) {
  const Cloud cloud = scene.SeenFrom(Lidar());
  GroundPlanes ground;
  EXPECT_TRUE(ground.Fit(cloud));
  return ClusterFinder().Find(FindObstacles(cloud, ground, {0, 0}), {}, /*unclaimed_too=*/true);
}

RC_GTEST_PROP(Plan, SectorsFollowTheBearing, ()) {
  const double bearing_deg = 180 + AnyWithin(179);
  const Eigen::Vector2d way(std::cos(Radians(bearing_deg)), std::sin(Radians(bearing_deg)));
  RC_ASSERT(std::abs(SectorOf((way * (41 + AnyWithin(40))).cast<float>(), 3600) / 10.0 -
                     bearing_deg) < 0.35);
}

RC_GTEST_PROP(BoxSet, HoldsWhatThePlacedBoxDoes, ()) {
  const Pose pose = LevelPose(AnyVector(30), AnyWithin(4));
  const Box box{AnyVector(5), {6, 2, 3}, 0};
  const Eigen::Vector3d offset = AnyVector(3);
  const double inside_m = (box.size / 2 - offset.cwiseAbs()).minCoeff();
  RC_PRE(std::abs(inside_m) > 1e-3);
  BoxSet boxes;
  boxes.Add(Placed(pose, box));
  RC_ASSERT(boxes.Contains((pose * (box.centre + offset)).cast<float>()) == (inside_m > 0));
}

RC_GTEST_PROP(Cloud, KeepsTheOtherColumnsWholeWhenSomeAreRemoved, ()) {
  Cloud cloud;
  for (int i = 0; i < 60; ++i) cloud.Add(AnyVector(1).cast<float>(), 0);
  cloud.Finish();
  std::vector<int> removed;
  float kept = 0;
  cloud.VisitColumns([&](const Cloud::Cell& newest) {
    if (*rc::gen::arbitrary<bool>()) return removed.push_back(newest.column);
    cloud.VisitColumn(newest, [&](const Cloud::Cell& cell) { kept += cell.count; });
  });
  cloud.RemoveColumns(removed);
  float found = 0;
  cloud.VisitCells({0, 0}, 2, [&](const Cloud::Cell& cell) {
    RC_ASSERT(std::ranges::count(removed, cell.column) == 0);
    cloud.VisitPoints(cell, [&](const Cloud::Point&) { found += 1; });
  });
  RC_ASSERT(found == kept);
}

RC_GTEST_PROP(MotionFilter, SideJacobianMatchesFiniteDifferences, ()) {
  const PlanPose pose = MakePlanPose(AnyVector(50).head<2>(), AnyWithin(3));
  const Eigen::Vector2d place = pose * AnyVector(8).head<2>().eval();
  const int side = *rc::gen::inRange(0, kSides);
  const auto row = [&](const Eigen::Vector3d& motion, const Eigen::Vector3d& twist) {
    MotionFilter filter(pose * Travelled(motion), 0.1, 1);
    for (const int axis : {0, 1, 2}) {
      filter.Correct({MotionFilter::Vector::Unit(MotionFilter::kTwist + axis), twist[axis], 0});
    }
    return filter.SideRow(side, place, 0.07, 0.1);
  };
  const Eigen::Vector3d motion = AnyVector(1e-5);
  const Eigen::Vector3d twist = AnyVector(1e-5);
  const MotionFilter::Row before = row({0, 0, 0}, {0, 0, 0});
  const double predicted = before.jacobian.segment<3>(MotionFilter::kPose).dot(motion) +
                           before.jacobian.segment<3>(MotionFilter::kTwist).dot(twist);
  RC_ASSERT(std::abs(before.innovation - row(motion, twist).innovation - predicted) < 1e-8);
}

TEST(MotionFilter, APlainSideSaysNothingOfTheSpeedAlongIt) {
  MotionFilter filter(PlanPose::Identity(), 0.1, 1);
  filter.PlaceSide(2, filter.SideRow(2, {0, 1}, 0, 0.02));
  for (int i = 1; i <= 50; ++i) {
    filter.Predict(0.1);
    filter.Correct(filter.YawRow(i % 2 == 0 ? 0.01 : -0.01, 0, 0.01));
    filter.Correct(filter.SideRow(2, {0.1 * i, 1}, 0, 0.02));
  }
  EXPECT_GT(filter.SpeedSigmas().x(), 5);
  EXPECT_LT(filter.SpeedSigmas().y(), 0.5);
}

TEST(GroundPlanes, FollowARampPastALowRoof) {
  Scene scene;
  scene.Patch({-12, -12, 0}, {21, 0, 0}, {0, 24, 0}).Patch({9, -6, 0}, {18, 0, 1}, {0, 12, 0});
  scene.Patch({-8, 2, 0.9}, {6, 0, 0}, {0, 3, 0});
  GroundPlanes ground;
  ASSERT_TRUE(ground.Fit(scene.SeenFrom(Lidar())));
  EXPECT_NEAR(ground.HeightAt({-5, 3}) + Lidar().z(), 0, 0.03);
  EXPECT_NEAR(ground.HeightAt({22.5, 1}) + Lidar().z(), 0.75, 0.05);
}

TEST(GroundPlanes, AreNotFoundInAWallAlone) {
  EXPECT_FALSE(
      GroundPlanes().Fit(Scene().Patch({5, -9, 0}, {0, 18, 0}, {0, 0, 4}).SeenFrom(Lidar())));
}

TEST(Detector, FitsABoxToTwoFacesWithoutTheGround) {
  const Eigen::Vector3d ahead(std::cos(0.4), std::sin(0.4), 0);
  const Eigen::Vector3d left(-ahead.y(), ahead.x(), 0);
  const Eigen::Vector3d corner(2, 4, 0.3);
  Scene scene;
  scene.Floor(12).Patch(corner, 4.4 * ahead, {0, 0, 1.2}).Patch(corner, 1.8 * left, {0, 0, 1.2});
  const std::vector<Cluster> clusters = ClustersOf(scene);
  ASSERT_EQ(clusters.size(), 1);
  EXPECT_NEAR(WrapQuarter(clusters[0].yaw_rad - 0.4), 0, 0.02);
  const Eigen::Vector2f size =
      Extent(clusters[0], Eigen::Isometry2f(Eigen::Rotation2Df(-0.4F))).sizes();
  EXPECT_NEAR(size.x(), 4.4, 0.1);
  EXPECT_NEAR(size.y(), 1.8, 0.1);
  EXPECT_EQ(ClassBySize({size.x(), size.y(), clusters[0].height_m}), ObjectClass::kCar);
}

TEST(Detector, LeavesOutWhatIsLongerThanAnyVehicle) {
  EXPECT_TRUE(ClustersOf(Scene().Floor(12).Patch({-15, 8, 0}, {30, 0, 0}, {0, 0, 3})).empty());
}

}  // namespace
}  // namespace pilotage::objects
