// What the kernels' interfaces share. A kernel gives the same bits on every processor: it fuses no
// multiplication with an addition, and sums in kBlock lanes whatever the width of the registers.
#pragma once

#include <array>
#include <cstddef>

namespace pilotage::kernels {

inline constexpr std::size_t kBlock = 16;

// The length that a column of `count` values is given, as kernels read and write whole blocks.
constexpr std::size_t Padded(std::size_t count) { return (count + kBlock - 1) / kBlock * kBlock; }

// The rows of a rotation, each followed by its part of the translation.
using Transform = std::array<std::array<float, 4>, 3>;

// The x, y and z of many vectors, each in a padded column.
using Vectors = std::array<const float*, 3>;

// A return is x, y, z, its intensity, and its time or age.
inline constexpr std::size_t kFloatsPerReturn = 5;

}  // namespace pilotage::kernels
