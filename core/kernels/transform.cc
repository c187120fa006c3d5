#include "core/kernels/transform.h"

// clang-format off
#include "core/kernels/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/transform.cc"
#include <hwy/foreach_target.h>
#include "core/kernels/lanes.h"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace pilotage::kernels::HWY_NAMESPACE {

void TransformPoints(const Transform& transform, const Vectors& from, std::size_t count,
                     const MutableVectors& to) {
  const Transform held = transform;  // which the stores cannot then alias
  for (std::size_t i = 0; i < count; i += kLanes) Put(Apply(held, Get(from, i)), to, i);
}

}  // namespace pilotage::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage::kernels {

HWY_EXPORT(TransformPoints);
void TransformPoints(const Transform& transform, const Vectors& from, std::size_t count,
                     const MutableVectors& to) {
  HWY_DYNAMIC_DISPATCH(TransformPoints)(transform, from, count, to);
}

}  // namespace pilotage::kernels
#endif
