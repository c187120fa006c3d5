#include "core/kernels/deskew.h"

#include <bit>
#include <cstring>

// clang-format off
#include "core/kernels/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/deskew.cc"
#include <hwy/foreach_target.h>
#include "core/kernels/lanes.h"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace pilotage::kernels::HWY_NAMESPACE {
namespace {

// Each return beside its step of the motion. Copying four values at a time, and then transposing in
// registers, is several times as fast as gathering.
struct Staged {
  using Quads = std::array<float, 4 * ReturnBatch::kCapacity>;

  alignas(64) Quads returns;
  Quads turns;
  Quads shifts;  // with the age as the fourth
};

HWY_INLINE void Stage(const float* returns, std::size_t count, const SweepMotion& motion,
                      Staged& staged) {
  constexpr std::size_t kQuadBytes = 4 * sizeof(float);
  const float steps_per_second = motion.steps_per_second();
  const float span_s = motion.span_s;
  for (std::size_t i = 0; i < count; ++i) {
    const float age_s = returns[kFloatsPerReturn * i + 4];
    const float within_s = age_s >= 0 && age_s <= span_s ? age_s : 0;
    const float steps = within_s * steps_per_second + 0.5F;
    const SweepMotion::Step& step = motion.steps[static_cast<int>(steps)];
    std::memcpy(&staged.returns[4 * i], returns + kFloatsPerReturn * i, kQuadBytes);
    std::memcpy(&staged.turns[4 * i], step.turn.data(), kQuadBytes);
    std::memcpy(&staged.shifts[4 * i], step.shift.data(), kQuadBytes);
    staged.shifts[4 * i + 3] = age_s;
  }
  // The padding is too old to be kept.
  for (std::size_t i = 4 * count; i < 4 * Padded(count); ++i) {
    staged.returns[i] = staged.turns[i] = staged.shifts[i] = span_s + 1;
  }
}

HWY_INLINE auto Between(Floats value, float low, float high) {
  return hn::And(value >= All(low), value <= All(high));
}

// Returns the new size of the batch.
HWY_INLINE std::size_t Append(hn::Mask<hn::CappedTag<float, kBlock>> keep,
                              const std::array<Floats, kFloatsPerReturn>& values, std::size_t size,
                              ReturnBatch& batch) {
  const std::array columns = {&batch.x[size], &batch.y[size], &batch.z[size],
                              &batch.intensity[size], &batch.age_s[size]};
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
  for (std::size_t i = 0; i < kFloatsPerReturn; ++i) Put(hn::Compress(values[i], keep), columns[i]);
#else
  // Without an instruction for it, Highway's packing of lanes is slower than this.
  for (std::size_t i = 0; i < kFloatsPerReturn; ++i) Put(values[i], columns[i]);
  if (!hn::AllTrue(kFloats, keep)) {
    std::array<std::uint8_t, 8> bits = {};
    hn::StoreMaskBits(kFloats, keep, bits.data());
    std::size_t to = 0;
    for (unsigned lanes = bits[0] | bits[1] << 8U; lanes != 0; lanes &= lanes - 1, ++to) {
      for (float* column : columns) column[to] = column[std::countr_zero(lanes)];
    }
  }
#endif
  return size + hn::CountTrue(kFloats, keep);
}

}  // namespace

void Deskew(const float* returns, std::size_t first, std::size_t count, const SweepMotion& motion,
            const ReturnLimits& limits, ReturnBatch& kept) {
  Staged staged;
  Stage(returns + kFloatsPerReturn * first, count, motion, staged);
  const Ints lane_lots = hn::Iota(kInts, 0) * All(kLotStep);
  const Floats per_squared_m = All(1 / (limits.whole_from_m * limits.whole_from_m));
  std::size_t size = 0;
  for (std::size_t i = 0; i < count; i += kLanes) {
    Triple point = {};
    Triple axis = {};
    Triple shift = {};
    Floats intensity;
    Floats cosine;
    Floats age_s;
    hn::LoadInterleaved4(kFloats, &staged.returns[4 * i], point.x, point.y, point.z, intensity);
    hn::LoadInterleaved4(kFloats, &staged.turns[4 * i], axis.x, axis.y, axis.z, cosine);
    hn::LoadInterleaved4(kFloats, &staged.shifts[4 * i], shift.x, shift.y, shift.z, age_s);
    const Triple swing = All(2.F) * Cross(axis, point);
    const Triple moved = point + cosine * swing + Cross(axis, swing) + shift;

    const Triple in_body = Apply(limits.body_from_lidar, point);
    const auto own = hn::And(hn::And(Between(in_body.x, limits.body_min[0], limits.body_max[0]),
                                     Between(in_body.y, limits.body_min[1], limits.body_max[1])),
                             Between(in_body.z, limits.body_min[2], limits.body_max[2]));
    const auto in_range = hn::And(Dot(point, point) >= All(limits.min_range_m * limits.min_range_m),
                                  Dot(moved, moved) < All(limits.max_range_m * limits.max_range_m));
    const auto first_lot = static_cast<std::int32_t>((first + i) * kLotStep % kLots);
    const Floats lot = hn::ConvertTo(kFloats, (All(first_lot) + lane_lots) & All(kLots - 1));
    const auto drawn = lot < All(float{kLots}) * hn::Max(All(limits.least_share),
                                                         Dot(point, point) * per_squared_m);
    const auto keep =
        hn::AndNot(own, hn::And(hn::And(in_range, drawn), Between(age_s, 0, motion.span_s)));
    size = Append(keep, {moved.x, moved.y, moved.z, intensity, age_s}, size, kept);
  }
  kept.count = size;
}

}  // namespace pilotage::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage::kernels {

HWY_EXPORT(Deskew);
void Deskew(const float* returns, std::size_t first, std::size_t count, const SweepMotion& motion,
            const ReturnLimits& limits, ReturnBatch& kept) {
  HWY_DYNAMIC_DISPATCH(Deskew)(returns, first, count, motion, limits, kept);
}

}  // namespace pilotage::kernels
#endif
