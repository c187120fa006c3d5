#include "core/kernels/deskew.h"

#include <algorithm>

#include "tests/core/kernels/kernel_fixture.h"

namespace pilotage::kernels {
namespace {

using Return = std::array<float, kFloatsPerReturn>;

float SquaredNorm(const Point& a) { return a[0] * a[0] + a[1] * a[1] + a[2] * a[2]; }

SweepMotion AnyMotion(Dice& dice, float span_s) {
  SweepMotion motion;
  motion.span_s = span_s;
  for (auto& [turn, shift] : motion.steps) {
    turn = {dice.Between(-0.5F, 0.5F), dice.Between(-0.5F, 0.5F), dice.Between(-0.5F, 0.5F), 0};
    turn[3] = std::sqrt(1 - SquaredNorm({turn[0], turn[1], turn[2]}));
    shift = {dice.Between(-1, 1), dice.Between(-1, 1), dice.Between(-1, 1), 0};
  }
  return motion;
}

std::vector<Return> Plainly(const std::vector<Return>& returns, const SweepMotion& motion,
                            const ReturnLimits& limits) {
  std::vector<Return> kept;
  for (std::size_t i = 0; i < returns.size(); ++i) {
    const auto [x, y, z, intensity, age_s] = returns[i];
    const Point point = {x, y, z};
    if (!(age_s >= 0 && age_s <= motion.span_s)) continue;
    if (!(SquaredNorm(point) >= limits.min_range_m * limits.min_range_m)) continue;
    const float share = SquaredNorm(point) * (1 / (limits.whole_from_m * limits.whole_from_m));
    if (static_cast<float>(i * kLotStep % kLots) >= kLots * std::max(limits.least_share, share))
      continue;
    const Point in_body = PlainlyApplied(limits.body_from_lidar, point);
    bool own = true;
    for (int axis = 0; axis < 3; ++axis) {
      own = own && in_body[axis] >= limits.body_min[axis] && in_body[axis] <= limits.body_max[axis];
    }
    const float steps = age_s * motion.steps_per_second() + 0.5F;
    const auto& [turn, shift] = motion.steps.at(static_cast<int>(steps));
    const Point about = {turn[0], turn[1], turn[2]};
    Point swing = PlainlyCrossed(about, point);
    for (float& value : swing) value *= 2;
    Point moved = PlainlyCrossed(about, swing);
    for (int axis = 0; axis < 3; ++axis) {
      moved[axis] = point[axis] + turn[3] * swing[axis] + moved[axis] + shift[axis];
    }
    if (own || !(SquaredNorm(moved) < limits.max_range_m * limits.max_range_m)) continue;
    kept.push_back({moved[0], moved[1], moved[2], intensity, age_s});
  }
  return kept;
}

std::vector<Return> ByKernel(const std::vector<Return>& returns, const SweepMotion& motion,
                             const ReturnLimits& limits) {
  std::vector<Return> kept;
  ReturnBatch batch;
  for (std::size_t first = 0; first < returns.size(); first += ReturnBatch::kCapacity) {
    Deskew(reinterpret_cast<const float*>(returns.data()), first,
           std::min(ReturnBatch::kCapacity, returns.size() - first), motion, limits, batch);
    for (std::size_t i = 0; i < batch.count; ++i) {
      kept.push_back({batch.x[i], batch.y[i], batch.z[i], batch.intensity[i], batch.age_s[i]});
    }
  }
  return kept;
}

TEST(DeskewKernelTest, KeepsThePlainReturnsToTheBit) {
  Dice dice;
  for (const std::size_t count : kCounts) {
    for (const float least_share : {1.F, 0.2F}) {
      const SweepMotion motion = AnyMotion(dice, 0.1F);
      const ReturnLimits limits = {4, 14, dice.Motion(1), {-7, -5, -9}, {7, 5, 0}, least_share, 12};
      std::vector<Return> returns(count);
      for (Return& each : returns) {
        each = {dice.Between(-10, 10), dice.Between(-10, 10), dice.Between(-10, 10),
                dice.Between(0, 255), dice.Between(-0.01F, 0.11F)};
      }
      const std::vector<Return> expected = Plainly(returns, motion, limits);
      EXPECT_TRUE(count < 100 || (expected.size() > count / 4 && expected.size() < 3 * count / 4));
      OnEveryTarget([&] { EXPECT_EQ(ByKernel(returns, motion, limits), expected); });
    }
  }
}

TEST(DeskewKernelTest, ValuesThatAreNoNumbersOrHugeDropTheirReturnAlone) {
  Dice dice;
  const ReturnLimits limits = {1, 80, dice.Motion(1), {1, 1, 1}, {-1, -1, -1}};
  for (const float span_s : {0.F, 0.1F}) {
    const SweepMotion motion = AnyMotion(dice, span_s);
    std::vector<Return> returns = {{3, 4, 5, 6, span_s}};
    const std::vector<Return> expected = Plainly(returns, motion, limits);
    ASSERT_EQ(expected.size(), 1U);
    for (const float bad : {NAN, INFINITY, -INFINITY, 3e38F}) {
      for (const int field : {0, 1, 2, 4}) returns.emplace_back(Return{3, 4, 5, 6, 0})[field] = bad;
    }
    OnEveryTarget([&] { EXPECT_EQ(ByKernel(returns, motion, limits), expected); });
  }
}

}  // namespace
}  // namespace pilotage::kernels
