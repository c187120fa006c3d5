// Unpacks the returns in a LiDAR driver's message, for the layouts that most drivers use.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "core/kernels/block.h"

namespace pilotage::kernels {

enum class TimeType : std::uint8_t { kNone, kFloat32, kFloat64, kUint32 };

// Places within a point of `step` bytes. All numbers are little-endian.
struct PackedLayout {
  std::size_t step = 0;
  std::size_t position = 0;              // of x, y and z: three floats side by side
  std::optional<std::size_t> intensity;  // a float
  std::size_t time = 0;
  TimeType time_type = TimeType::kNone;
};

struct Decoded {
  std::size_t read = 0;  // of the points, from the first on
  std::size_t kept = 0;
  float earliest = 0;  // of 0 and the times kept
  float latest = 0;
};

// Drops the points that are at zero range, or whose squared range plus time is not finite. An
// intensity that is absent or not finite becomes 0. Times are counted from `origin`, which is a
// value of their own type. `returns` has room for every point in `bytes`.
//
// Leaves the last one to four points to the caller, and all of them if the processor has no SIMD
// or a field does not lie within the point.
Decoded DecodeReturns(std::span<const char> bytes, const PackedLayout& layout, double origin,
                      float* returns);

}  // namespace pilotage::kernels
