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

// Lanes may name the same column, so bits are listed first and then set one by one. A ray is in
// the window for one run of steps, so a lane's wanted bits need no packing.
class BitList {
 public:
  static constexpr int kSteps = 128;

  HWY_INLINE BitList() : counts_(All(0)), ends_(All(0)) {}

  template <typename Mask>
  HWY_INLINE void Add(int step, Ints bits, Mask wanted) {
    Put(bits, &bits_[step * kLanes]);
    const auto lanes = hn::RebindMask(kInts, wanted);
    counts_ = counts_ - hn::VecFromMask(kInts, lanes);
    ends_ = hn::IfThenElse(lanes, All(step + 1), ends_);
  }

  HWY_INLINE void MoveTo(std::uint64_t* columns) {
    std::array<std::int32_t, kLanes> firsts = {};
    std::array<std::int32_t, kLanes> ends = {};
    Put(ends_ - counts_, firsts.data());
    Put(ends_, ends.data());
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      for (int step = firsts[lane]; step < ends[lane]; ++step) {
        const auto bit = static_cast<std::uint32_t>(bits_[step * kLanes + lane]);
        columns[bit / kWindowLayers] |= std::uint64_t{1} << bit % kWindowLayers;
      }
    }
    counts_ = All(0);
    ends_ = All(0);
  }

 private:
  Ints counts_;
  Ints ends_;
  std::array<std::int32_t, kSteps* kLanes> bits_ = {};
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
  BitList list;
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
      list.Add((taken - 1) % BitList::kSteps, bit, hn::And(going, inside));
      if (taken % BitList::kSteps == 0) list.MoveTo(columns);
    }
    list.MoveTo(columns);
  }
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
