// Seeded data for a kernel, and a run of it with each instruction set that this processor has.
#pragma once

#include <cmath>
#include <random>
#include <vector>

// clang-format off
#include "core/kernels/targets.h"
#include <gtest/gtest.h>
#include <hwy/targets.h>
// clang-format on

#include "core/kernels/block.h"

namespace pilotage::kernels {

// None, less than a register, around a block, and many.
inline constexpr std::array<std::size_t, 7> kCounts = {0, 1, 5, 15, 16, 17, 1003};

template <typename Check>
void OnEveryTarget(const Check& check) {
#ifdef HWY_COMPILE_ONLY_STATIC
  check();
#else
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
#endif
}

class Dice {
 public:
  float Between(float low, float high) {
    return std::uniform_real_distribution(low, high)(engine_);
  }
  int Below(int end) { return std::uniform_int_distribution(0, end - 1)(engine_); }

  // Its padding is not a number, which no result may show.
  std::vector<float> Column(std::size_t count, float low, float high) {
    std::vector<float> column(Padded(count), NAN);
    for (std::size_t i = 0; i < count; ++i) column[i] = Between(low, high);
    return column;
  }

  // Any turn about z after a small one about x.
  Transform Motion(float reach_m) {
    const float yaw = Between(-3, 3);
    const float roll = Between(-0.2F, 0.2F);
    const float c = std::cos(yaw);
    const float s = std::sin(yaw);
    return {{{c, -s * std::cos(roll), s * std::sin(roll), Between(-reach_m, reach_m)},
             {s, c * std::cos(roll), -c * std::sin(roll), Between(-reach_m, reach_m)},
             {0, std::sin(roll), std::cos(roll), Between(-reach_m, reach_m)}}};
  }

 private:
  std::mt19937 engine_{1};
};

using Point = std::array<float, 3>;

struct Points {
  Points(Dice& dice, std::size_t count, float reach) {
    for (std::vector<float>& column : columns) column = dice.Column(count, -reach, reach);
  }

  Point operator[](std::size_t i) const { return {columns[0][i], columns[1][i], columns[2][i]}; }
  Vectors in() const { return {columns[0].data(), columns[1].data(), columns[2].data()}; }

  std::array<std::vector<float>, 3> columns;
};

inline Point PlainlyCrossed(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

inline Point PlainlyApplied(const Transform& transform, const Point& point) {
  Point moved = {};
  for (int axis = 0; axis < 3; ++axis) {
    const std::array<float, 4>& row = transform[axis];
    moved[axis] = row[0] * point[0] + row[1] * point[1] + row[2] * point[2] + row[3];
  }
  return moved;
}

}  // namespace pilotage::kernels
