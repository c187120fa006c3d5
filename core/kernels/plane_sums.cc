#include "core/kernels/plane_sums.h"

// clang-format off
#include "core/kernels/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/plane_sums.cc"
#include <hwy/foreach_target.h>
#include "core/kernels/lanes.h"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace pilotage::kernels::HWY_NAMESPACE {
namespace {

// Sums, each kept in kBlock lanes.
template <std::size_t kSize>
class LaneSums {
 public:
  HWY_INLINE void Add(std::size_t sum, std::size_t lane, Floats values) {
    Put(Get(&lanes_[sum][lane]) + values, &lanes_[sum][lane]);
  }

  // As much of the lower triangle of `weight` times the square of `row` as there are sums.
  template <std::size_t kLength>
  HWY_INLINE void AddSquare(std::size_t lane, const std::array<Floats, kLength>& row,
                            Floats weight) {
    std::size_t sum = 0;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kLength; ++i) {
      const Floats weighted = weight * row[i];
#pragma GCC unroll 8
      for (std::size_t j = 0; j <= i; ++j, ++sum) {
        if (sum < kSize) Add(sum, lane, weighted * row[j]);
      }
    }
  }

  HWY_INLINE std::array<float, kSize> Totals() const {
    std::array<float, kSize> totals = {};
    for (std::size_t sum = 0; sum < kSize; ++sum) {
      for (const float value : lanes_[sum]) totals[sum] += value;
    }
    return totals;
  }

 private:
  alignas(64) std::array<std::array<float, kBlock>, kSize> lanes_ = {};
};

HWY_INLINE Triple TripleAt(const std::array<PlaneBlock::Column, 3>& columns, std::size_t lane) {
  return Get(Vectors{columns[0].data(), columns[1].data(), columns[2].data()}, lane);
}

}  // namespace

PlaneSums SumPlanes(std::span<const PlaneBlock> blocks,
                    const std::array<float, 6>& reach_variances) {
  LaneSums<27> squares;
  LaneSums<10> places;
  LaneSums<3> counts;
  const Floats zero = hn::Zero(kFloats);
  const Floats one = All(1.F);
  for (const PlaneBlock& block : blocks) {
    for (std::size_t lane = 0; lane < kBlock; lane += kLanes) {
      const Triple lever = TripleAt(block.lever, lane);
      const Triple normal = TripleAt(block.normal, lane);
      const Triple turn = Cross(lever, normal);
      const Floats residual = Get(&block.residual[lane]);
      std::array<Floats, 7> row = {normal.x, normal.y, normal.z, turn.x, turn.y, turn.z, residual};
      Floats doubt = zero;
      for (std::size_t i = 0; i < 6; ++i) doubt += row[i] * row[i] * All(reach_variances[i]);
      const Floats cutoff =
          All(kPlaneCutoffSigmas * kPlaneCutoffSigmas) * (Get(&block.variance[lane]) + doubt);
      const Floats points = Get(&block.stands_for[lane]);
      const auto inlier = hn::And(residual * residual<cutoff, points> zero);
      row[6] = hn::IfThenElseZero(inlier, residual);
      const Floats within = one - residual * residual / cutoff;
      const Floats plain = Get(&block.weight[lane]);
      const Floats weight =
          hn::IfThenElseZero(inlier, plain * within * within / (one + plain * doubt));
      squares.AddSquare(lane, row, weight);
      places.AddSquare(lane, std::array<Floats, 4>{lever.x, lever.y, lever.z, one}, weight);
      counts.Add(0, lane, points);
      counts.Add(1, lane, hn::IfThenElseZero(inlier, points));
      counts.Add(2, lane, hn::IfThenElseZero(inlier, one));
    }
  }
  const auto [near_points, fitting_points, fitting_rows] = counts.Totals();
  return {squares.Totals(), places.Totals(), near_points, fitting_points, fitting_rows};
}

}  // namespace pilotage::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage::kernels {

HWY_EXPORT(SumPlanes);
PlaneSums SumPlanes(std::span<const PlaneBlock> blocks,
                    const std::array<float, 6>& reach_variances) {
  return HWY_DYNAMIC_DISPATCH(SumPlanes)(blocks, reach_variances);
}

}  // namespace pilotage::kernels
#endif
