#include <algorithm>
#include <cmath>
#include <optional>
#include <random>
#include <vector>

#include <gtest/gtest.h>

#include "core/map/ground.h"

namespace pilotage {
namespace {

// A ramp with holes, reflections below it and things on it. Heights are in steps, so many tie.
std::vector<TilePoint> RoughGround() {
  std::mt19937 random(1);
  std::uniform_real_distribution<float> across(-4, 35.9F);
  std::normal_distribution<float> noise(0, 0.03F);
  std::vector<TilePoint> points;
  for (int i = 0; i < 30'000; ++i) {
    // One column has far more points than the others.
    const float x = i < 200 ? 3.2F : across(random);
    const float y = i < 200 ? 3.2F : across(random);
    if (x > 10 && x < 18) continue;
    const float off = i % 9 == 0 || y > 28 ? across(random) / 16 - 0.6F : 0;
    points.push_back({{x, y, std::round((0.03F * x + noise(random) + off) * 100) / 100}});
  }
  return points;
}

template <typename HeightAt>
std::optional<float> Quantile(int x, int y, int reach, float share, const HeightAt& height_at) {
  std::vector<float> heights;
  for (int i = x - reach; i <= x + reach; ++i) {
    for (int j = y - reach; j <= y + reach; ++j) {
      if (const std::optional<float> height = height_at(i, j)) heights.push_back(*height);
    }
  }
  if (heights.empty()) return std::nullopt;
  std::sort(heights.begin(), heights.end());
  return heights[static_cast<int>(share * static_cast<float>(heights.size()))];
}

TEST(ColumnGrid, KeepsEveryPointAndSortsEachColumnByHeight) {
  std::vector<TilePoint> points = RoughGround();
  for (std::size_t i = 0; i < points.size(); ++i) points[i].intensity = static_cast<float>(i);
  const ColumnGrid grid(points);
  std::vector<int> times_seen(points.size());
  for (int x = -ColumnGrid::kMargin; ColumnGrid::Holds(x, 0); ++x) {
    for (int y = -ColumnGrid::kMargin; ColumnGrid::Holds(0, y); ++y) {
      float last = -HUGE_VALF;
      for (const TilePoint& point : grid.Column(x, y)) {
        ASSERT_GE(point.position.z(), last);
        last = point.position.z();
        ++times_seen[static_cast<int>(point.intensity)];
      }
    }
  }
  EXPECT_EQ(times_seen, std::vector(points.size(), 1));
}

TEST(GroundHeights, AreThoseThatSortingTheSurroundingsGives) {
  const ColumnGrid grid(RoughGround());
  const auto lowest = [&](int x, int y) {
    const auto column = grid.Column(x, y);
    return column.empty() ? std::nullopt : std::optional(column.front().position.z());
  };
  const auto surface = [&](int x, int y) -> std::optional<float> {
    if (!lowest(x, y)) return std::nullopt;
    const float low = Quantile(x, y, 4, 0.2F, lowest).value();
    const auto near = grid.Column(x, y, low - 0.3F, low + 0.4F);
    if (near.empty()) return std::nullopt;
    const float bottom = near.front().position.z();
    const auto band = grid.Column(x, y, bottom, bottom + kGroundBandM);
    return band[band.size() / 2].position.z();
  };
  const GroundHeights heights(grid);
  for (int x = -ColumnGrid::kMargin; ColumnGrid::Holds(x, 0); ++x) {
    for (int y = -ColumnGrid::kMargin; ColumnGrid::Holds(0, y); ++y) {
      ASSERT_EQ(heights.At(x, y), Quantile(x, y, 1, 0.45F, surface)) << x << ", " << y;
    }
  }
}

}  // namespace
}  // namespace pilotage
