// Gathering returns into cells, thinning them, and choosing among the cells.
#include "core/sensors/cloud.h"

#include <map>
#include <random>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/localizer/cell_choice.h"
#include "core/localizer/deskew.h"

namespace pilotage {
namespace {

// Spread over a cube of this size, so that cells are crowded or lonely.
std::vector<Eigen::Vector3f> Scatter(int count, float reach_m, unsigned seed) {
  std::mt19937 random(seed);
  std::uniform_real_distribution<float> any(-reach_m, reach_m);
  std::vector<Eigen::Vector3f> points(count);
  for (Eigen::Vector3f& point : points) point = {any(random), any(random), any(random)};
  return points;
}

RC_GTEST_PROP(Cloud, EachCubeGetsOneCellWithTheMomentsOfItsPoints, (unsigned seed)) {
  static Cloud cloud;  // what an earlier sweep left, finished or not, must not show
  const auto reach_m = static_cast<float>(*rc::gen::element(1, 5, 45));
  std::map<std::array<float, 3>, std::vector<Eigen::Vector3f>> cubes;
  const auto cube_of = [](const Eigen::Vector3f& point) {
    const Eigen::Array3f cube = ((point.array() + Cloud::kMaxRangeM) / kVoxelSizeM).floor();
    return std::array{cube.x(), cube.y(), cube.z()};
  };
  cloud.Clear();
  for (const Eigen::Vector3f& point : Scatter(300, reach_m, 0)) cloud.Add(point, 0);
  cloud.Clear();
  for (const Eigen::Vector3f& point : Scatter(*rc::gen::inRange(0, 4000), reach_m, seed)) {
    cloud.Add(point, 0);
    cubes[cube_of(point)].push_back(point);
  }
  cloud.Finish();
  RC_ASSERT(cloud.cells().size() == cubes.size());
  for (const Cloud::Cell& cell : cloud.cells()) {
    std::vector<Eigen::Vector3f> points;
    cloud.VisitPoints(
        cell, [&](const Cloud::Point& point) { points.insert(points.begin(), point.position); });
    RC_ASSERT(points == cubes.at(cube_of(points.at(0))));
    Eigen::Matrix3f covariance = Eigen::Matrix3f::Zero();
    Eigen::Vector3f miss = Eigen::Vector3f::Zero();
    for (const Eigen::Vector3f& point : points) {
      miss += (point - cell.mean) / cell.count;
      covariance += (point - cell.mean) * (point - cell.mean).transpose() / cell.count;
    }
    RC_ASSERT(cell.count == static_cast<float>(points.size()));
    RC_ASSERT(miss.norm() < 1e-5F && (covariance - cell.Covariance()).norm() < 1e-6F);
    int in_column = 0;
    cloud.VisitCells(points[0].head<2>(), 0, [&](const Cloud::Cell&) { ++in_column; });
    RC_ASSERT(cell.stacked == (in_column > 1));
  }
}

// Half of the returns are 5 m away, and half 50 m.
std::array<int, 2> NearAndFarKept(int returns) {
  Sweep sweep;
  for (const Eigen::Vector3f& point : Scatter(returns, 1, 1)) {
    sweep.points.push_back({point.normalized() * (sweep.points.size() % 2 == 0 ? 5 : 50), 1, 0});
  }
  State state;
  state.lidars.emplace_back();
  Cloud cloud;
  Deskew(sweep, state, {}, {}, cloud);
  std::array<int, 2> kept = {};
  for (const Cloud::Point& point : cloud.points()) ++kept[point.position.norm() > 10 ? 1 : 0];
  return kept;
}

TEST(Deskew, OnlyADenseSweepIsThinnedAndOnlyNearTheLidar) {
  EXPECT_EQ(NearAndFarKept(40'000), (std::array{20'000, 20'000}));
  const auto [near, far] = NearAndFarKept(240'000);
  EXPECT_NEAR(near, 20'000, 100);
  EXPECT_EQ(far, 120'000);
}

TEST(ChooseCells, CommonCellsAreThinnedAndTheOneEndWallStaysWhole) {
  Cloud cloud;
  for (int along = -400; along < 400; ++along) {
    const float x = 0.1F * static_cast<float>(along) + 0.05F;
    for (const float y : {-3.2F, -2.2F, -1.2F, 1.2F, 2.2F, 3.2F}) cloud.Add({x, y, -1.8F}, 0);
    for (int layer = -3; layer < 8; ++layer) {
      const float z = 0.5F * static_cast<float>(layer) + 0.2F;
      for (const float y : {-5.2F, 5.2F}) cloud.Add({x, y, z}, 0);
      if (layer < 0 && along >= 0 && along < 10) cloud.Add({41.2F, x, z}, 0);
    }
  }
  cloud.Finish();
  ASSERT_GT(cloud.cells().size(), 4000);
  EXPECT_EQ(ChooseCells(cloud, 5000).size(), cloud.cells().size());

  const std::vector<ChosenCell> chosen = ChooseCells(cloud, 500);
  EXPECT_NEAR(static_cast<double>(chosen.size()), 480, 20);
  double stood_for = 0;
  int on_end_wall = 0;
  for (const auto& [cell, stands_for] : chosen) {
    stood_for += stands_for;
    on_end_wall += cell->mean.x() > 41 ? 1 : 0;
  }
  EXPECT_NEAR(stood_for, static_cast<double>(cloud.cells().size()), 0.1);
  EXPECT_EQ(on_end_wall, 6);
}

}  // namespace
}  // namespace pilotage
