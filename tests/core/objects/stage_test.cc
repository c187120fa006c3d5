#include <gtest/gtest.h>

#include "core/localizer/object_stage.h"
#include "tests/core/scene.h"

namespace pilotage {
namespace {

// A vehicle that stands beside a wall, with the user's detector.
class StageWithBoxes : public testing::Test {
 protected:
  StageWithBoxes() { state_.lidars.emplace_back(); }

  void SeeBox(double time_s, double x_m, double score) {
    const Box box{{x_m, 6, 0}, {12, 2.5, 2.4}, 0};
    stage_.Add({Nanoseconds(time_s), {{ObjectClass::kTruck, box, score}}});
  }

  // Returns whether the whole cloud was left for the match.
  bool SweepAt(double time_s) {
    Cloud cloud = cloud_;
    stage_.RemoveMovers(Nanoseconds(time_s), {}, state_, Pose::Identity(), cloud);
    stage_.Follow({}, state_, Pose::Identity());
    return cloud.cells().size() == cloud_.cells().size();
  }

  bool KeepsTheWallUnderASlidingBox(double score) {
    bool whole = true;
    for (int i = 0; i < 20; ++i) {
      SeeBox(0.1 * i, 0.2 * i, score);
      whole = SweepAt(0.1 * i) && whole;
    }
    return whole;
  }

  std::int64_t dropped() const { return stage_.dropped(); }

 private:
  ObjectStage stage_{{.given_boxes = true}};
  State state_;
  Cloud cloud_ = Scene().Floor(6).Patch({-15, 5, 0}, {30, 0, 0}, {0, 0, 2}).SeenFrom({0, 0, 1.2});
};

TEST_F(StageWithBoxes, AMovingBoxTakesItsReturnsOutOfTheMatch) {
  EXPECT_FALSE(KeepsTheWallUnderASlidingBox(0.9));
}

TEST_F(StageWithBoxes, ABoxTooDoubtfulToReportTakesNothing) {
  EXPECT_TRUE(KeepsTheWallUnderASlidingBox(0.2));
}

TEST_F(StageWithBoxes, BoxesArePlacedBetweenSweepsButNotInADropout) {
  SweepAt(0);
  SeeBox(0.05, 0, 0.9);
  SweepAt(0.1);
  EXPECT_EQ(dropped(), 0);
  SeeBox(9.2, 0, 0.9);
  SweepAt(10);
  EXPECT_EQ(dropped(), 1);
}

}  // namespace
}  // namespace pilotage
