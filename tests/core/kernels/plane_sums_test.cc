#include "core/kernels/plane_sums.h"

#include <numeric>

#include "tests/core/kernels/kernel_fixture.h"

namespace pilotage::kernels {
namespace {

constexpr std::array<float, 6> kReachVariances = {1e-4F, 2e-4F, 3e-4F, 1e-7F, 2e-7F, 3e-7F};

std::vector<PlaneBlock> AnyRows(Dice& dice, std::size_t count) {
  std::vector<PlaneBlock> blocks(Padded(count) / kBlock);
  for (std::size_t i = 0; i < count; ++i) {
    PlaneBlock& block = blocks[i / kBlock];
    const std::size_t lane = i % kBlock;
    for (int axis = 0; axis < 3; ++axis) {
      block.lever[axis][lane] = dice.Between(-50, 50);
      block.normal[axis][lane] = dice.Between(-1, 1);
    }
    block.residual[lane] = dice.Between(-0.25F, 0.25F);
    block.variance[lane] = dice.Between(1e-4F, 2e-3F);
    block.weight[lane] = dice.Between(10, 1000);
    block.stands_for[lane] = dice.Between(1, 3);
  }
  return blocks;
}

// One row's part of each of the sums, in their order.
std::vector<float> TermsOf(const PlaneBlock& block, std::size_t lane) {
  const Point lever = {block.lever[0][lane], block.lever[1][lane], block.lever[2][lane]};
  const Point normal = {block.normal[0][lane], block.normal[1][lane], block.normal[2][lane]};
  const Point turn = PlainlyCrossed(lever, normal);
  const float residual = block.residual[lane];
  const std::vector<float> row = {normal[0], normal[1], normal[2], turn[0],
                                  turn[1],   turn[2],   residual};
  float doubt = 0;
  for (int i = 0; i < 6; ++i) doubt += row[i] * row[i] * kReachVariances[i];
  const float cutoff = kPlaneCutoffSigmas * kPlaneCutoffSigmas * (block.variance[lane] + doubt);
  const bool inlier = residual * residual < cutoff;
  const float within = inlier ? 1 - residual * residual / cutoff : 0;
  const float weight = block.weight[lane] * within * within / (1 + block.weight[lane] * doubt);

  std::vector<float> terms;
  const auto add_square = [&](const std::vector<float>& values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      for (std::size_t j = 0; j <= i; ++j) terms.push_back(weight * values[i] * values[j]);
    }
  };
  add_square(row);
  terms.pop_back();
  add_square({lever[0], lever[1], lever[2], 1});
  terms.push_back(block.stands_for[lane]);
  terms.push_back(inlier ? block.stands_for[lane] : 0);
  terms.push_back(inlier ? 1 : 0);
  return terms;
}

std::vector<float> InOrder(const PlaneSums& sums) {
  std::vector<float> values(sums.squares.begin(), sums.squares.end());
  values.insert(values.end(), sums.places.begin(), sums.places.end());
  values.insert(values.end(), {sums.near_points, sums.fitting_points, sums.fitting_rows});
  return values;
}

TEST(PlaneSumsKernelTest, GivesThePlainSumsToTheBit) {
  Dice dice;
  for (const std::size_t count : kCounts) {
    const std::vector<PlaneBlock> blocks = AnyRows(dice, count);
    std::vector<std::array<float, kBlock>> lanes(InOrder({}).size());
    for (std::size_t i = 0; i < count; ++i) {
      const std::vector<float> terms = TermsOf(blocks[i / kBlock], i % kBlock);
      for (std::size_t sum = 0; sum < lanes.size(); ++sum) lanes[sum][i % kBlock] += terms.at(sum);
    }
    std::vector<float> expected;
    expected.reserve(lanes.size());
    for (const auto& sum : lanes) expected.push_back(std::accumulate(sum.begin(), sum.end(), 0.F));
    OnEveryTarget([&] {
      const PlaneSums sums = SumPlanes(blocks, kReachVariances);
      EXPECT_EQ(InOrder(sums), expected);
      EXPECT_TRUE(count < 100 || (sums.fitting_rows > 0 && sums.fitting_points < sums.near_points));
    });
  }
}

TEST(PlaneSumsKernelTest, ResidualThatIsNoNumberIsAnOutlierLikeAnyOther) {
  Dice dice;
  std::vector<PlaneBlock> blocks = AnyRows(dice, 40);
  OnEveryTarget([&] {
    blocks[1].residual[3] = 1000;
    const std::vector<float> expected = InOrder(SumPlanes(blocks, kReachVariances));
    blocks[1].residual[3] = NAN;
    EXPECT_EQ(InOrder(SumPlanes(blocks, kReachVariances)), expected);
  });
}

}  // namespace
}  // namespace pilotage::kernels
