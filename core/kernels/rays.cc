#include "core/kernels/rays.h"

// clang-format off
#include "core/kernels/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/rays.cc"
#include <hwy/foreach_target.h>
#include "core/kernels/lanes.h"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace pilotage::kernels::HWY_NAMESPACE {
namespace {

// Lanes may name the same column, so bits are listed first and then set one by one.
class BitList {
 public:
  explicit BitList(std::uint64_t* columns) : columns_(columns) {}

  template <typename Mask>
  HWY_INLINE void Add(Ints bits, Mask wanted) {
    count_ += hn::CompressStore(bits, hn::RebindMask(kInts, wanted), kInts, &bits_[count_]);
    if (count_ >= kCapacity) Flush();
  }

  HWY_INLINE void Flush() {
    for (std::size_t i = 0, count = count_; i < count; ++i) {
      const auto bit = static_cast<std::uint32_t>(bits_[i]);
      columns_[bit / kWindowLayers] |= std::uint64_t{1} << bit % kWindowLayers;
    }
    count_ = 0;
  }

 private:
  static constexpr std::size_t kCapacity = 2048;

  std::uint64_t* columns_;
  std::size_t count_ = 0;
  std::array<std::int32_t, kCapacity + kBlock> bits_ = {};
};

HWY_INLINE auto Within(Floats value, int first, int count) {
  return hn::And(hn::Ge(value, All(static_cast<float>(first))),
                 hn::Lt(value, All(static_cast<float>(first + count))));
}

}  // namespace

void TraceRays(const std::array<float, 3>& start, const Vectors& ends, std::size_t count,
               const RayLimits& limits, const CubeWindow& window) {
  const auto [cube_m, x0, y0, side, columns] = window;  // which the stores cannot then alias
  const Triple from = {All(start[0]), All(start[1]), All(start[2])};
  BitList list(columns);
  for (std::size_t i = 0; i < count; i += kLanes) {
    const Triple end = Get(ends, i);
    const Triple ray = {end.x - from.x, end.y - from.y, end.z - from.z};
    const Floats range = hn::Sqrt(ray.x * ray.x + (ray.y * ray.y + ray.z * ray.z));
    const Triple step = {ray.x / range, ray.y / range, ray.z / range};
    Triple place = {from.x / All(cube_m), from.y / All(cube_m), from.z / All(cube_m)};
    // Processors differ on the minimum of NaN, but not on comparing it.
    const auto real = hn::And(hn::FirstN(kFloats, count - i), hn::Gt(range, All(0.F)));
    const Floats length = hn::Min(range - All(limits.stop_short_m), All(limits.max_length_m));
    const Floats steps = hn::IfThenElseZero(real, length / All(cube_m));
    for (int taken = 1;; ++taken) {
      const auto going = hn::Ge(steps, All(static_cast<float>(taken)));
      if (hn::AllFalse(kFloats, going)) break;
      place = {place.x + step.x, place.y + step.y, place.z + step.z};
      const auto inside = hn::And(hn::And(Within(place.x, x0, side), Within(place.y, y0, side)),
                                  Within(place.z, 0, kWindowLayers));
      const auto offset = [&](Floats value, int first) {
        return hn::IfThenElseZero(inside, hn::Floor(value) - All(static_cast<float>(first)));
      };
      const Floats column =
          offset(place.x, x0) * All(static_cast<float>(side)) + offset(place.y, y0);
      const Ints bit =
          hn::ShiftLeft<6>(hn::ConvertTo(kInts, column)) + hn::ConvertTo(kInts, offset(place.z, 0));
      list.Add(bit, hn::And(going, inside));
    }
  }
  list.Flush();
}

}  // namespace pilotage::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage::kernels {

HWY_EXPORT(TraceRays);
void TraceRays(const std::array<float, 3>& start, const Vectors& ends, std::size_t count,
               const RayLimits& limits, const CubeWindow& window) {
  HWY_DYNAMIC_DISPATCH(TraceRays)(start, ends, count, limits, window);
}

}  // namespace pilotage::kernels
#endif
