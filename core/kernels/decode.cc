#include "core/kernels/decode.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <type_traits>

// clang-format off
#include "core/kernels/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/decode.cc"
#include <hwy/foreach_target.h>
#include "core/kernels/lanes.h"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace pilotage::kernels::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR

Decoded DecodeReturns(std::span<const char> /*bytes*/, const PackedLayout& /*layout*/,
                      double /*origin*/, float* /*returns*/) {
  return {};
}

#else

namespace {

// Both sides keep a point's numbers together, so four points at a time are turned into columns and
// back. Wider registers would need gathers and scatters.
constexpr std::size_t kGroup = 4;
constexpr hn::Full128<float> kFour;
constexpr hn::Half<hn::Full128<float> > kTwo;
using Four = hn::Vec<hn::Full128<float> >;

template <typename Number>
HWY_INLINE Number NumberAt(const char* bytes) {
  Number number;
  std::memcpy(&number, bytes, sizeof(number));
  return number;
}

HWY_INLINE Four FourAt(const char* bytes) {
  constexpr hn::Full128<std::uint8_t> kBytes;
  return hn::BitCast(kFour, hn::LoadU(kBytes, reinterpret_cast<const std::uint8_t*>(bytes)));
}

// The first lane of each.
HWY_INLINE Four Firsts(Four a, Four b, Four c, Four d) {
  return hn::InterleaveLower(kFour, hn::InterleaveLower(kFour, a, c),
                             hn::InterleaveLower(kFour, b, d));
}

// A field of four points, less `origin`.
template <typename Number>
HWY_INLINE Four FieldAt(const char* bytes, std::size_t step, double origin) {
  if constexpr (std::is_same_v<Number, float>) {
    // Rounding to a double first would change no difference of floats.
    return Firsts(FourAt(bytes), FourAt(bytes + step), FourAt(bytes + 2 * step),
                  FourAt(bytes + 3 * step)) -
           hn::Set(kFour, static_cast<float>(origin));
  } else {
    constexpr hn::Full128<double> kDoubles;
    const auto pair = [&](const char* first) {
      const auto both = hn::InterleaveLower(kDoubles, hn::Set(kDoubles, NumberAt<Number>(first)),
                                            hn::Set(kDoubles, NumberAt<Number>(first + step)));
      return hn::DemoteTo(kTwo, both - hn::Set(kDoubles, origin));
    };
    return hn::Combine(kFour, pair(bytes + 2 * step), pair(bytes));
  }
}

HWY_INLINE Four SquaredRanges(Four a, Four b, Four c, Four d) {
  const Four xy_ac = hn::InterleaveLower(kFour, a, c);
  const Four xy_bd = hn::InterleaveLower(kFour, b, d);
  const Four x = hn::InterleaveLower(kFour, xy_ac, xy_bd);
  const Four y = hn::InterleaveUpper(kFour, xy_ac, xy_bd);
  const Four z = hn::InterleaveLower(kFour, hn::InterleaveUpper(kFour, a, c),
                                     hn::InterleaveUpper(kFour, b, d));
  return x * x + y * y + z * z;
}

template <typename Time>
Decoded DecodeGroups(std::span<const char> bytes, const PackedLayout layout, double origin,
                     float* returns) {
  const std::size_t step = layout.step;
  const std::size_t count = bytes.size() / step;
  const Four zero = hn::Zero(kFour);
  Four earliest = zero;
  Four latest = zero;
  float* next = returns;
  std::size_t read = 0;
  // A load reaches up to 12 bytes past its field, so a point must follow the group.
  for (; read + kGroup < count; read += kGroup) {
    const char* point = bytes.data() + read * step;
    const Four a = FourAt(point + layout.position);
    const Four b = FourAt(point + layout.position + step);
    const Four c = FourAt(point + layout.position + 2 * step);
    const Four d = FourAt(point + layout.position + 3 * step);
    Four times = layout.time_type == TimeType::kNone
                     ? zero
                     : FieldAt<Time>(point + layout.time, step, origin);
    Four intensities = layout.intensity ? FieldAt<float>(point + *layout.intensity, step, 0) : zero;
    const Four ranges = SquaredRanges(a, b, c, d);
    const auto valid = hn::AndNot(hn::Eq(ranges, zero), hn::IsFinite(ranges + times));
    times = hn::IfThenElseZero(valid, times);
    intensities = hn::IfThenElseZero(hn::IsFinite(intensities), intensities);
    earliest = hn::Min(earliest, times);
    latest = hn::Max(latest, times);

    std::array<std::uint8_t, 8> kept = {};
    hn::StoreMaskBits(kFour, valid, kept.data());
    // Each is written, and the next overwrites one that is dropped.
    const auto put = [&](int lane, Four position, auto intensity_and_time) {
      hn::StoreU(position, kFour, next);
      hn::StoreU(intensity_and_time, kTwo, next + 3);
      next += (kept[0] >> lane & 1) * kFloatsPerReturn;
    };
    const Four of_ab = hn::InterleaveLower(kFour, intensities, times);
    const Four of_cd = hn::InterleaveUpper(kFour, intensities, times);
    put(0, a, hn::LowerHalf(kTwo, of_ab));
    put(1, b, hn::UpperHalf(kTwo, of_ab));
    put(2, c, hn::LowerHalf(kTwo, of_cd));
    put(3, d, hn::UpperHalf(kTwo, of_cd));
  }
  return {read, static_cast<std::size_t>(next - returns) / kFloatsPerReturn,
          std::min(0.F, hn::GetLane(hn::MinOfLanes(kFour, earliest))),
          std::max(0.F, hn::GetLane(hn::MaxOfLanes(kFour, latest)))};
}

}  // namespace

Decoded DecodeReturns(std::span<const char> bytes, const PackedLayout& layout, double origin,
                      float* returns) {
  const auto fits = [&](std::size_t place, std::size_t size) {
    return size <= layout.step && place <= layout.step - size;
  };
  const bool wide = layout.time_type == TimeType::kFloat64;
  if (!fits(layout.position, 3 * sizeof(float)) ||
      !fits(layout.intensity.value_or(0), sizeof(float)) ||
      !fits(layout.time, wide ? sizeof(double) : sizeof(float))) {
    return {};
  }
  if (wide) return DecodeGroups<double>(bytes, layout, origin, returns);
  return layout.time_type == TimeType::kUint32
             ? DecodeGroups<std::uint32_t>(bytes, layout, origin, returns)
             : DecodeGroups<float>(bytes, layout, origin, returns);
}

#endif

}  // namespace pilotage::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage::kernels {

HWY_EXPORT(DecodeReturns);
Decoded DecodeReturns(std::span<const char> bytes, const PackedLayout& layout, double origin,
                      float* returns) {
  return HWY_DYNAMIC_DISPATCH(DecodeReturns)(bytes, layout, origin, returns);
}

}  // namespace pilotage::kernels
#endif
