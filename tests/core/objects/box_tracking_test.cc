#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/objects/assignment.h"
#include "core/objects/tracker.h"

namespace pilotage {
namespace {

constexpr double kUnpaired = 6;

double LeastCost(const std::vector<Candidate>& candidates, int row, int rows, unsigned taken) {
  if (row == rows) return 0;
  double least = kUnpaired + LeastCost(candidates, row + 1, rows, taken);
  for (const auto& [own, column, cost] : candidates) {
    if (own != row || (taken >> column & 1U) != 0) continue;
    least = std::min(least, cost + LeastCost(candidates, row + 1, rows, taken | 1U << column));
  }
  return least;
}

RC_GTEST_PROP(Assignment, CostsWhatAFullSearchDoes, ()) {
  constexpr int kColumns = 5;
  const int rows = *rc::gen::resize(100, rc::gen::inRange(0, 7));
  std::vector<Candidate> candidates;
  for (int pair = 0; pair < rows * kColumns; ++pair) {
    const int cost = *rc::gen::resize(100, rc::gen::inRange(-2, 14));
    if (cost < 9) candidates.push_back({pair / kColumns, pair % kColumns, 1.0 * cost});
  }
  const std::vector<int> column_of = Assign(rows, kColumns, candidates, kUnpaired);
  double total = kUnpaired * static_cast<double>(std::ranges::count(column_of, -1));
  for (const auto& [row, column, cost] : candidates) {
    if (column_of[row] == column) total += cost;
    RC_ASSERT(std::ranges::count(column_of, column) <= 1);
  }
  RC_ASSERT(total == LeastCost(candidates, 0, rows, 0));
}

// A detector with 10 cm of noise, on a vehicle that drives round a bend at UTM coordinates.
class BoxTracking : public testing::Test {
 protected:
  static Eigen::Vector3d Origin() { return {5e5, 4e6, 0}; }
  double now_s() const { return 0.1 * frame_; }

  std::vector<Object> See(const std::vector<Eigen::Vector2d>& places, double score = 0.9) {
    const Pose pose = LevelPose(Origin() + Eigen::Vector3d(2 * now_s(), 0, 0), 0.1 * now_s());
    Detections detections{Nanoseconds(now_s()), {}};
    for (const Eigen::Vector2d& place : places) {
      const Eigen::Vector3d centre(place.x() + noise_(random_), place.y() + noise_(random_), 0.8);
      const double flip = frame_ % 7 == 3 ? std::numbers::pi : 0;
      const Box box{Origin() + centre, {4.4, 1.8, 1.6}, flip + noise_(random_) / 3};
      detections.found.push_back({ObjectClass::kCar, Placed(pose.inverse(), box), score});
    }
    tracker_.Update(detections, pose);
    ++frame_;
    return tracker_.ObjectsAt(detections.time);
  }

 private:
  ObjectTracker tracker_{{.given_boxes = true}};
  int frame_ = 0;
  std::mt19937 random_{1};
  std::normal_distribution<double> noise_{0, 0.1};
};

TEST_F(BoxTracking, TellsCreepingFromParked) {
  std::vector<Object> objects;
  while (now_s() < 12) {
    objects = See({{10, 5}, {10 + 0.2 * now_s(), -5}});
    ASSERT_EQ(objects.size(), 2);
    EXPECT_FALSE(objects[0].moving);
    EXPECT_TRUE(objects[1].moving || now_s() < 5.5) << now_s();
  }
  EXPECT_LT((objects[0].box.centre - Origin() - Eigen::Vector3d(10, 5, 0.8)).norm(), 0.2);
  EXPECT_TRUE(objects[0].velocity.isZero());
}

TEST_F(BoxTracking, IdsSurvivePassingCloseAndAnOcclusion) {
  std::vector<Object> objects;
  while (now_s() < 6) {
    std::vector<Eigen::Vector2d> places = {{8 * now_s(), 2}, {40 - 8 * now_s(), 4}};
    if (now_s() > 2 && now_s() < 3) places.pop_back();
    objects = See(places);
  }
  ASSERT_EQ(objects.size(), 2);
  EXPECT_EQ(objects[1].id, 2);
  EXPECT_NEAR(objects[0].velocity.x(), 8, 0.5);
  EXPECT_NEAR(objects[1].velocity.x(), -8, 0.5);
  EXPECT_LT(std::cos(objects[1].box.yaw_rad), -0.99);
}

TEST_F(BoxTracking, WhatStopsIsParkedAndWhatGoesIsForgotten) {
  std::vector<Object> objects;
  while (now_s() < 3) objects = See({{now_s(), 5}});
  EXPECT_TRUE(objects.at(0).moving);
  while (now_s() < 9) objects = See({{3, 5}});
  EXPECT_FALSE(objects.at(0).moving);
  while (now_s() < 12) objects = See({});
  EXPECT_TRUE(objects.empty());
  EXPECT_EQ(See({{3, 5}}).at(0).id, 2);
}

TEST_F(BoxTracking, WhatWasLongDoubtedIsReportedSoonAfterItIsSeenWell) {
  while (now_s() < 20) See({{10, 5}}, 0.3);
  for (int i = 0; i < 3; ++i) See({{10, 5}});
  EXPECT_EQ(See({{10, 5}}).size(), 1);
}

TEST_F(BoxTracking, AHeapOfBoxesLeavesAnotherObjectItsId) {
  std::vector<Eigen::Vector2d> places(kMaxDetections, {10, 5});
  places[0] = {30, -5};
  for (int i = 0; i < 2; ++i) See(places);
  const std::vector<Object> objects = See(places);
  EXPECT_EQ(objects.at(0).id, 1);
  EXPECT_EQ(std::ranges::count_if(
                objects, [](const Object& each) { return each.box.centre.y() < Origin().y(); }),
            1);
}

TEST_F(BoxTracking, DoubtfulAndUnsoundBoxesMakeNoObject) {
  for (int i = 0; i < 20; ++i) EXPECT_TRUE(See({{10, 5}}, 0.3).empty());
  for (int i = 0; i < 20; ++i) EXPECT_TRUE(See({{NAN, 5}, {1e9, 0}}).empty());
}

}  // namespace
}  // namespace pilotage
