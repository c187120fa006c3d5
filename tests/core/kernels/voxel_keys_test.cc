#include "core/kernels/voxel_keys.h"

#include "tests/core/kernels/kernel_fixture.h"

namespace pilotage::kernels {
namespace {

TEST(VoxelKeysKernelTest, GivesThePlainCubesAndOffsetsToTheBit) {
  constexpr CubeGrid kGrid = {80, 0.5F};
  Dice dice;
  for (const std::size_t count : kCounts) {
    Points points(dice, count, kGrid.reach_m);
    // On a face between cubes.
    if (count > 0) points.columns[1][0] = -2.5F;
    OnEveryTarget([&] {
      std::vector<std::int32_t> keys(Padded(count));
      std::vector<float> offsets(4 * Padded(count));
      VoxelKeys(kGrid, points.in(), count, keys.data(), offsets.data());
      for (std::size_t i = 0; i < count; ++i) {
        std::int32_t key = 0;
        for (int axis = 0; axis < 3; ++axis) {
          const float cube = std::floor((points[i][axis] + kGrid.reach_m) / kGrid.cube_m);
          key = (key << kKeyBits) + static_cast<int>(cube);
          ASSERT_EQ(offsets[4 * i + axis], points[i][axis] - (cube * kGrid.cube_m - kGrid.reach_m));
        }
        ASSERT_EQ(keys[i], key);
        ASSERT_EQ(offsets[4 * i + 3], offsets[4 * i]);
      }
    });
  }
}

}  // namespace
}  // namespace pilotage::kernels
