#include <cmath>
#include <functional>
#include <random>
#include <vector>

#include <gtest/gtest.h>

#include "core/localizer/submap/submap_match.h"
#include "core/localizer/submap/submaps.h"

namespace pilotage {
namespace {

constexpr double kHeightM = 1.5;
constexpr double kAsphalt = 12;
constexpr double kPaint = 70;

double Bare(const Eigen::Vector2d&) { return kAsphalt; }
double Line(const Eigen::Vector2d& at) { return std::abs(at.y() - 3) < 0.075 ? kPaint : kAsphalt; }
// Two lines, and strokes across the lane at uneven distances.
double Strokes(const Eigen::Vector2d& at) {
  const double along = at.x() + 1000 + std::sin(at.x() / 3);
  return std::fmod(along, 3.7) < 0.3 && std::abs(at.y()) < 9 ? kPaint : Line(at.cwiseAbs());
}

// Flat ground under a 16-beam LiDAR whose beams differ in gain, and fade with range.
struct World {
  std::function<double(const Eigen::Vector2d&)> reflectivity = Bare;
  std::vector<Eigen::Vector2d> posts = {};  // 30 cm across
  double scale = 1;
  std::mt19937 random{1};

  // In plan, along a unit `ray`.
  double RangeToPost(const Eigen::Vector2d& from, const Eigen::Vector2d& ray) const {
    double nearest = 1e3;
    for (const Eigen::Vector2d& post : posts) {
      const double along = ray.dot(post - from);
      const double inside = Square(0.15) - (post - from - along * ray).squaredNorm();
      if (along > 0 && inside > 0) nearest = std::min(nearest, along - std::sqrt(inside));
    }
    return nearest;
  }

  Cloud SeenFrom(const Eigen::Vector2d& lidar) {
    std::normal_distribution<double> noise;
    Cloud cloud;
    for (int column = 0; column < 1800; ++column) {
      const Eigen::Vector2d ray(std::cos(Radians(column / 5.0)), std::sin(Radians(column / 5.0)));
      const double to_post = RangeToPost(lidar, ray);
      for (int beam = 0; beam < 16; ++beam) {
        const double slope = std::tan(Radians(2 * beam - 15));
        const double range = slope < 0 ? std::min(to_post, -kHeightM / slope) : to_post;
        if (range > 40) continue;
        const double gain = (1 + 0.2 * std::sin(2.0 * beam)) * (1 - 0.02 * range);
        const double intensity = gain * reflectivity(lidar + range * ray) + 2 * noise(random);
        const Eigen::Vector3d point =
            (range + 0.02 * noise(random)) * Eigen::Vector3d(ray.x(), ray.y(), slope);
        cloud.Add(point.cast<float>(), static_cast<float>(scale * std::max(0.0, intensity)));
      }
    }
    cloud.Finish();
    return cloud;
  }
};

Pose At(double x) { return LevelPose({x, 0, kHeightM}, 0); }

const Vector6d kOffset = (Vector6d() << 0.2, -0.15, 0, 0, 0, 0.01).finished();

// Matches between keyframes, each from a pose that is off by kOffset.
std::vector<PoseInformation> Drive(World world, Submaps submaps = Submaps()) {
  std::vector<PoseInformation> matches;
  for (int keyframe = 0; keyframe < 35; ++keyframe) {
    const double x = 1.1 * keyframe;
    submaps.Insert(world.SeenFrom({x, 0}), At(x));
    if (keyframe < 15) continue;
    const double now = x + 0.25 * (keyframe % 5);
    const Pose guess = LevelPose(At(now).translation() + kOffset.head<3>(), kOffset[5]);
    matches.push_back(submaps.Match(world.SeenFrom({now, 0}), guess, kOffset.cwiseAbs()));
  }
  return matches;
}

// Every match holds x, y and yaw, and is no further off than it says.
void ExpectMotionFound(const std::vector<PoseInformation>& matches) {
  double squares = 0;
  for (const PoseInformation& match : matches) {
    const PoseOffset solved = Solve(match, 10);
    const Vector6d error = solved.offset + kOffset;
    squares += error.head<2>().squaredNorm();
    EXPECT_GT(match.hessian.diagonal().head<2>().minCoeff(), 1 / Square(0.2));
    EXPECT_LT(std::abs(error[5]), 0.005);
    EXPECT_LT(error.dot(match.hessian * error), 9);
    EXPECT_TRUE(match.hessian.middleRows<3>(2).isZero(1e-9));
  }
  EXPECT_LT(std::sqrt(squares / static_cast<double>(matches.size())), 0.05);
}

void ExpectNoInformation(const std::vector<PoseInformation>& matches) {
  for (const PoseInformation& match : matches) {
    EXPECT_TRUE(match.hessian.isZero(0));
    EXPECT_TRUE(match.gradient.isZero(0));
  }
}

std::vector<Eigen::Vector2d> Posts() {
  std::vector<Eigen::Vector2d> posts;
  posts.reserve(16);
  for (int i = 0; i < 16; ++i) posts.emplace_back(3.3 * i, (i % 2 == 0 ? 5 : -6) + std::sin(i));
  return posts;
}

void InsertInto(Submap& submap, World& world, const Eigen::Vector2d& lidar) {
  submap.Insert(
      ViewFromAbove(world.SeenFrom(lidar), Eigen::Matrix3d::Identity(), ViewPurpose::kInsertion),
      lidar);
}

TEST(Submaps, PaintGivesTheMotionOnFlatGroundAtAnyIntensityScale) {
  for (const double scale : {1.0, 1 / 255.0, 256.0}) {
    ExpectMotionFound(Drive({.reflectivity = Strokes, .scale = scale}));
  }
}

TEST(Submaps, PostsGiveTheMotionWithoutIntensity) {
  ExpectMotionFound(Drive({.posts = Posts(), .scale = 0}));
}

TEST(Submaps, BareAsphaltGivesNoInformation) { ExpectNoInformation(Drive({})); }

TEST(Submaps, PaintGivesNoInformationWithoutIntensity) {
  ExpectNoInformation(Drive({.reflectivity = Strokes, .scale = 0}));
  ExpectNoInformation(Drive({.reflectivity = Strokes}, Submaps(/*use_intensity=*/false)));
}

TEST(Submaps, PlainLineHoldsOnlyAcrossItself) {
  for (const PoseInformation& match : Drive({.reflectivity = Line})) {
    const std::array planar = {0, 1, 5};
    const Eigen::Matrix3d hessian = match.hessian(planar, planar);
    EXPECT_LT(std::abs(hessian.determinant()), 1e-9 * hessian(1, 1) * Square(hessian.norm()));
    EXPECT_GT(hessian(1, 1), 1 / Square(0.2));
    EXPECT_LT(hessian(0, 0), 1 / Square(1.0));
    const Vector6d error = Solve(match, 1).offset + kOffset;
    EXPECT_LT(std::abs(error.y()), 0.05);
  }
}

TEST(Submaps, MemoryIsBoundedOnALongDriveAndOnTheSpot) {
  const Cloud cloud = World{.reflectivity = Strokes, .posts = Posts()}.SeenFrom({0, 0});
  Submaps submaps;
  for (int keyframe = 0; keyframe < 600; ++keyframe) {
    const double along = std::min(keyframe, 500);
    submaps.Insert(cloud, LevelPose({0.8 * along, 0.6 * along, kHeightM}, 0.1 * keyframe));
    ASSERT_LT(submaps.bytes(), 6'000'000);
  }
  submaps.Clear();
  EXPECT_EQ(submaps.bytes(), 0);
  ExpectNoInformation({submaps.Match(cloud, At(0), Reach::Zero())});
}

TEST(Submap, WhatMovedIsClearedAndWhatIsHiddenIsNot) {
  const Eigen::Vector2f face(7.87F, 0);
  World world{.posts = {{8, 0}}};
  Submap submap({0, 0});
  const auto after_sweeps = [&](int sweeps) {
    for (int i = 0; i < sweeps; ++i) InsertInto(submap, world, {0, 0});
    return submap.grid(0).OccupancyAt(face).probability;
  };
  EXPECT_LT(after_sweeps(1), 0.2);
  EXPECT_GT(after_sweeps(8), 0.6);
  world.posts = {{2, 0}};
  EXPECT_GT(after_sweeps(4), 0.6);
  world.posts = {};
  EXPECT_LT(after_sweeps(4), 0.06);
}

TEST(Submap, JacobiansMatchFiniteDifferences) {
  World world{.reflectivity = Strokes, .posts = {{6, -2}}};
  Submap submap({0, 0});
  for (int i = 0; i < 30; ++i) InsertInto(submap, world, {0.3 * i - 5, 0});
  const Eigen::Vector2f lidar(0.4F, -0.3F);
  const Eigen::Vector3f steps(1e-3F, 1e-3F, 2e-4F);
  for (int level = 0; level < PlanView::kLevels; ++level) {
    const SubmapGrid& grid = submap.grid(level);
    const auto check = [&](const Eigen::Vector2f& place, const auto& row_at) {
      const auto moved = [&](const Eigen::Vector3f& motion) {
        const Eigen::Vector2f lever = Eigen::Rotation2Df(motion.z()) * (place - lidar);
        return row_at(lidar + motion.head<2>() + lever, lever);
      };
      const Eigen::Vector3f jacobian = moved(Eigen::Vector3f::Zero()).jacobian;
      EXPECT_GT(jacobian.norm(), 0.1);
      for (int i = 0; i < 3; ++i) {
        const Eigen::Vector3f step = steps[i] * Eigen::Vector3f::Unit(i);
        EXPECT_NEAR((moved(step).residual - moved(-step).residual) / (2 * steps[i]), jacobian[i],
                    0.02 * jacobian.norm());
      }
    };
    check({2.3F, 3.09F}, [&](const Eigen::Vector2f& place, const Eigen::Vector2f& lever) {
      SubmapGrid::Brightness mapped = grid.BrightnessAt(place);
      mapped.variance = 0.5F;
      return BrightnessRow(mapped, lever, 2, 0.2F);
    });
    check({5.78F, -1.91F}, [&](const Eigen::Vector2f& place, const Eigen::Vector2f& lever) {
      return OccupancyRow(grid.OccupancyAt(place), lever);
    });
  }
}

}  // namespace
}  // namespace pilotage
