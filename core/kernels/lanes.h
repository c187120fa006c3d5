// Vectors of three in SIMD lanes. Highway includes this once for each instruction set.
#if defined(PILOTAGE_KERNELS_LANES_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PILOTAGE_KERNELS_LANES_H
#undef PILOTAGE_KERNELS_LANES_H
#else
#define PILOTAGE_KERNELS_LANES_H
#endif

#include <cstdint>

#include <hwy/highway.h>

#include "core/kernels/block.h"

HWY_BEFORE_NAMESPACE();
namespace pilotage::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr hn::CappedTag<float, kBlock> kFloats;
inline constexpr hn::CappedTag<std::int32_t, kBlock> kInts;
inline constexpr std::size_t kLanes = hn::MaxLanes(kFloats);
using Floats = hn::Vec<hn::CappedTag<float, kBlock>>;
using Ints = hn::Vec<hn::CappedTag<std::int32_t, kBlock>>;

HWY_INLINE Floats All(float value) { return hn::Set(kFloats, value); }
HWY_INLINE Ints All(std::int32_t value) { return hn::Set(kInts, value); }
HWY_INLINE Floats Get(const float* from) { return hn::LoadU(kFloats, from); }

HWY_INLINE void Put(Floats values, float* to) { hn::StoreU(values, kFloats, to); }
HWY_INLINE void Put(Ints values, std::int32_t* to) { hn::StoreU(values, kInts, to); }

struct Triple {
  Floats x;
  Floats y;
  Floats z;
};

HWY_INLINE Triple Get(const Vectors& from, std::size_t i) {
  return {Get(from[0] + i), Get(from[1] + i), Get(from[2] + i)};
}

HWY_INLINE Triple operator+(const Triple& a, const Triple& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}

HWY_INLINE Triple operator*(Floats a, const Triple& b) { return {a * b.x, a * b.y, a * b.z}; }

HWY_INLINE Triple Cross(const Triple& a, const Triple& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

HWY_INLINE Floats Dot(const Triple& a, const Triple& b) {
  return a.x * b.x + a.y * b.y + a.z * b.z;
}

HWY_INLINE Floats Apply(const std::array<float, 4>& row, const Triple& point) {
  return Dot({All(row[0]), All(row[1]), All(row[2])}, point) + All(row[3]);
}

HWY_INLINE Triple Apply(const Transform& transform, const Triple& point) {
  return {Apply(transform[0], point), Apply(transform[1], point), Apply(transform[2], point)};
}

}  // namespace pilotage::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
