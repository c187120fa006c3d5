#include <algorithm>
#include <cmath>
#include <filesystem>
#include <sstream>
#include <string>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <png.h>
#include <rapidcheck/gtest.h>

#include "tests/storage/map_fixtures.h"
#include "tools/eval/eval_command.h"
#include "tools/eval/trajectory_error.h"
#include "tools/picture/canvas.h"

namespace pilotage {
namespace {

using ::testing::HasSubstr;

// At 5 m/s round a circle of 50 m radius, climbing a little.
Trajectory Circle(double from_s, double step_s, int rows, const Pose& offset = Pose::Identity()) {
  Trajectory trajectory;
  for (int i = 0; i < rows; ++i) {
    const double time_s = from_s + i * step_s;
    const double angle = time_s / 10;
    const Pose pose = LevelPose({50 * std::sin(angle), -50 * std::cos(angle), angle}, angle);
    trajectory.poses.push_back({Nanoseconds(time_s), pose * offset});
  }
  return trajectory;
}

TrajectoryError Measure(const Trajectory& estimate, const Trajectory& truth, bool align = false) {
  std::vector<PosePair> pairs = PairPoses(estimate, truth).value();
  if (align) {
    EXPECT_TRUE(AlignEstimates(pairs).ok());
  }
  return MeasureError(pairs);
}

TEST(Eval, SplitsAKnownErrorAlongTheTrueHeading) {
  const Pose offset = LevelPose({0.4, -0.3, 1.2}, Radians(2));
  const TrajectoryError error = Measure(Circle(0.013, 0.1, 600, offset), Circle(0, 0.02, 3000));
  EXPECT_EQ(error.position_m.count(), 600);
  EXPECT_NEAR(error.longitudinal_m.mean(), 0.4, 1e-4);
  EXPECT_NEAR(error.lateral_m.mean(), 0.3, 1e-4);
  EXPECT_NEAR(error.height_m.max(), 1.2, 1e-4);
  EXPECT_NEAR(error.horizontal_m.rmse(), 0.5, 1e-4);
  EXPECT_NEAR(error.position_m.rmse(), 1.3, 1e-4);
  EXPECT_NEAR(error.yaw_deg.max(), 2, 1e-6);
  EXPECT_NEAR(error.distance_m, 299.5, 0.1);
}

TEST(Eval, StatisticsAreOfMagnitudes) {
  ErrorStatistics statistics;
  for (const double value : {1, -7}) statistics.Add(value);
  EXPECT_EQ(statistics.mean(), 4);
  EXPECT_EQ(statistics.rmse(), 5);
  EXPECT_EQ(statistics.max(), 7);
}

TEST(Eval, RelativeErrorShowsAWrongScale) {
  const Trajectory truth = Circle(0, 0.01, 6000);
  Trajectory estimate = truth;
  for (StampedPose& row : estimate.poses) row.pose.translation() *= 1.02;
  const TrajectoryError error = Measure(estimate, truth);
  EXPECT_NEAR(error.relative_translation_m.mean(), 10 - 10 / 1.02, 0.002);
  EXPECT_NEAR(error.relative_rotation_deg.max(), 0, 1e-6);
}

RC_GTEST_PROP(Eval, AligningUndoesAnyRigidMove, ()) {
  const auto vector = [](double limit) {
    const auto part = [&] { return *rc::gen::inRange(-1000, 1000) * limit / 1000; };
    return Eigen::Vector3d{part(), part(), part()};
  };
  const Pose move = MakePose(Exp(vector(3)), vector(5e6));
  const Trajectory truth = Circle(0, 0.1, 200);
  Trajectory estimate = truth;
  for (StampedPose& row : estimate.poses) row.pose = move * row.pose;
  const TrajectoryError error = Measure(estimate, truth, /*align=*/true);
  RC_ASSERT(error.position_m.max() < 1e-6);
  RC_ASSERT(error.yaw_deg.max() < 1e-6);
}

TEST(Eval, TheTruthIsNotInterpolatedAcrossAHole) {
  Trajectory truth = Circle(0, 0.1, 301);
  truth.poses.erase(truth.poses.begin() + 101, truth.poses.begin() + 200);
  const TrajectoryError error = Measure(Circle(0.05, 0.1, 300), truth);
  EXPECT_EQ(error.position_m.count(), 200);
  EXPECT_LT(error.position_m.max(), 0.001);
}

TEST(Eval, ASparseTruthCountsOnlyAtItsOwnStamps) {
  const TrajectoryError error = Measure(Circle(0.05, 0.1, 300), Circle(1, 2, 14));
  EXPECT_EQ(error.position_m.count(), 14);
  EXPECT_LT(error.position_m.max(), 0.001);
  EXPECT_EQ(Measure(Circle(1, 2, 14), Circle(1, 2, 14)).position_m.count(), 14);
}

TEST(Eval, SaysWhyTrajectoriesCannotBeCompared) {
  const Trajectory truth = Circle(0, 1, 10);
  Trajectory kitti = truth;
  kitti.has_stamps = false;
  Trajectory shorter = kitti;
  shorter.poses.pop_back();
  EXPECT_THAT(PairPoses(Circle(100, 0.1, 10), truth).status(), Says("do not overlap"));
  EXPECT_THAT(PairPoses(Circle(0.5, 1, 10), truth).status(), Says("share no stamp"));
  EXPECT_THAT(PairPoses(kitti, truth).status(), Says("one format"));
  EXPECT_THAT(PairPoses(shorter, kitti).status(), Says("9 rows and the truth 10"));
  std::vector<PosePair> two = PairPoses(Circle(0, 1, 2), truth).value();
  EXPECT_THAT(AlignEstimates(two), Says("3 poses"));
}

// The camera has turned right, about its y axis, and looks along x.
TEST(Eval, KittiRowsAreCameraPoses) {
  const Pose camera = MakePose(Exp({0, Radians(90), 0}), {7, 0, 9});
  const Pose off = MakePose(Exp({0, Radians(1), 0}), {0.1, 0.2, 0.3});
  const PoseError error =
      ErrorOf(PairPoses({{{0, camera * off}}, false}, {{{0, camera}}, false}).value().front());
  EXPECT_NEAR(error.longitudinal_m, 0.3, 1e-9);
  EXPECT_NEAR(error.lateral_m, -0.1, 1e-9);
  EXPECT_NEAR(error.height_m, -0.2, 1e-9);
  EXPECT_NEAR(error.yaw_deg, -1, 1e-9);
}

TEST(Eval, AgreesWithEvoOnKitti) {
  const std::filesystem::path folder = PILOTAGE_TEST_DATA "/formats/traj_kitti";
  if (!std::filesystem::exists(folder)) {
    GTEST_SKIP() << folder << " is absent; set the CMake variable PILOTAGE_TEST_DATA";
  }
  const TrajectoryError error = Measure(ReadTrajectory(folder / "KITTI_00_ORB.txt").value(),
                                        ReadTrajectory(folder / "KITTI_00_gt.txt").value(), true);
  EXPECT_NEAR(error.position_m.rmse(), 1.3034497, 1e-6);
  EXPECT_NEAR(error.position_m.mean(), 1.1569971, 1e-6);
  EXPECT_NEAR(error.position_m.max(), 3.5879491, 1e-6);
  EXPECT_NEAR(error.relative_translation_m.rmse(), 0.2262613, 1e-6);
}

class EvalCommand : public ::testing::Test {
 protected:
  absl::StatusOr<std::string> Evaluate(int rows) {
    options_.estimate = folder_ / "estimate.tum";
    options_.truth = folder_ / "truth.tum";
    const Pose offset = LevelPose({0, 0.25, 0}, 0);
    EXPECT_TRUE(WriteTum(options_.estimate, Circle(0, 0.1, rows, offset).poses).ok());
    EXPECT_TRUE(WriteTum(options_.truth, Circle(0, 0.1, rows).poses).ok());
    std::ostringstream out;
    absl::Status status = RunEval(options_, out);
    if (!status.ok()) return status;
    return out.str();
  }

  ScratchFolder folder_;
  EvalOptions options_;
};

TEST_F(EvalCommand, PrintsATableAndDrawsAPlot) {
  options_.plot = folder_ / "plot.png";
  EXPECT_THAT(Evaluate(300).value(), ::testing::ContainsRegex("lateral \\(m\\) +0.25000 +0.25000"));
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  ASSERT_TRUE(png_image_begin_read_from_file(&image, options_.plot.c_str()));
  image.format = PNG_FORMAT_RGB;
  std::vector<Colour> pixels(std::size_t{image.width} * image.height);
  ASSERT_TRUE(png_image_finish_read(&image, nullptr, pixels.data(), 0, nullptr));
  const auto is_orange = [](Colour pixel) { return pixel.red > pixel.blue + 100; };
  EXPECT_GT(std::count_if(pixels.begin(), pixels.end(), is_orange), 600) << "the lateral error";
}

TEST_F(EvalCommand, OnePoseHasNoRelativeError) {
  options_.json = true;
  options_.plot = folder_ / "plot.png";
  const std::string json = Evaluate(1).value();
  EXPECT_THAT(json, HasSubstr(R"("lateral_m": {"rmse": 0.25, "mean": 0.25, "max": 0.25})"));
  EXPECT_THAT(json, HasSubstr(R"("relative": null)"));
}

TEST_F(EvalCommand, ThePlotNeverReplacesATrajectory) {
  options_.plot = folder_ / "truth.tum";
  EXPECT_FALSE(Evaluate(10).ok());
  EXPECT_TRUE(ReadTrajectory(options_.truth).ok());
}

TEST(Canvas, LinesHaveSoftEdgesAndAreClipped) {
  constexpr Colour kBlack = {0, 0, 0};
  Canvas canvas(20, 20);
  canvas.Line({-1e9, 10.5}, {1e9, 10.5}, 2, kBlack);
  canvas.Line({0, 0}, {std::nan(""), 5}, 2, kBlack);
  EXPECT_EQ(canvas.At(0, 10), kBlack);
  EXPECT_EQ(canvas.At(19, 9), Mix(kWhite, kBlack, 0.5));
  EXPECT_EQ(canvas.At(19, 8), kWhite);
  EXPECT_EQ(canvas.At(0, 0), kWhite);
}

}  // namespace
}  // namespace pilotage
