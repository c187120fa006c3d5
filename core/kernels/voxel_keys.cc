#include "core/kernels/voxel_keys.h"

// clang-format off
#include "core/kernels/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/voxel_keys.cc"
#include <hwy/foreach_target.h>
#include "core/kernels/lanes.h"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace pilotage::kernels::HWY_NAMESPACE {

void VoxelKeys(const CubeGrid& grid, const Vectors& points, std::size_t count, std::int32_t* keys,
               float* offsets) {
  const Floats reach = All(grid.reach_m);
  const Floats size = All(grid.cube_m);
  const Floats per_m = All(1 / grid.cube_m);
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto real = hn::FirstN(kFloats, count - i);
    const Triple point = Get(points, i);
    const Ints x = hn::ConvertTo(kInts, hn::IfThenElseZero(real, (point.x + reach) * per_m));
    const Ints y = hn::ConvertTo(kInts, hn::IfThenElseZero(real, (point.y + reach) * per_m));
    const Ints z = hn::ConvertTo(kInts, hn::IfThenElseZero(real, (point.z + reach) * per_m));
    Put(hn::ShiftLeft<2 * kKeyBits>(x) + hn::ShiftLeft<kKeyBits>(y) + z, keys + i);
    const Floats in_x = point.x - (hn::ConvertTo(kFloats, x) * size - reach);
    const Floats in_y = point.y - (hn::ConvertTo(kFloats, y) * size - reach);
    const Floats in_z = point.z - (hn::ConvertTo(kFloats, z) * size - reach);
    hn::StoreInterleaved4(in_x, in_y, in_z, in_x, kFloats, offsets + 4 * i);
  }
}

}  // namespace pilotage::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage::kernels {

HWY_EXPORT(VoxelKeys);
void VoxelKeys(const CubeGrid& grid, const Vectors& points, std::size_t count, std::int32_t* keys,
               float* offsets) {
  HWY_DYNAMIC_DISPATCH(VoxelKeys)(grid, points, count, keys, offsets);
}

}  // namespace pilotage::kernels
#endif
