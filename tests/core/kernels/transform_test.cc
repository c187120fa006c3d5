#include "core/kernels/transform.h"

#include "tests/core/kernels/kernel_fixture.h"

namespace pilotage::kernels {
namespace {

TEST(TransformKernelTest, GivesThePlainResultToTheBit) {
  Dice dice;
  for (const std::size_t count : kCounts) {
    const Transform motion = dice.Motion(100);
    const Points points(dice, count, 80);
    OnEveryTarget([&] {
      Points moved = points;
      TransformPoints(motion, moved.in(), count, moved.out());
      for (std::size_t i = 0; i < count; ++i) {
        ASSERT_EQ(moved[i], PlainlyApplied(motion, points[i]));
      }
    });
  }
}

}  // namespace
}  // namespace pilotage::kernels
