// Moves a sweep's returns to one instant, and drops those that cannot be used.
#pragma once

#include <cstdint>

#include "core/kernels/block.h"

namespace pilotage::kernels {

struct SweepMotion {
  // At 10 m/s a step of a 0.1 s sweep is 4 mm.
  static constexpr int kSteps = 256;
  struct Step {
    std::array<float, 4> turn;   // a unit quaternion: x, y, z, w
    std::array<float, 4> shift;  // its last value is not used
  };

  std::array<Step, kSteps + 1> steps;  // at even steps of age, from 0 to `span_s`
  float span_s = 0;

  float steps_per_second() const { return span_s > 1e-6F ? kSteps / span_s : 0; }
};

struct ReturnLimits {
  float min_range_m = 0;  // as measured
  float max_range_m = 0;  // once moved
  // Returns in this box, or on it, are the vehicle itself.
  Transform body_from_lidar = {};
  std::array<float, 3> body_min = {};
  std::array<float, 3> body_max = {};
  // Thinning: of the returns at a range, (range / whole_from_m)² are kept, or at least this share.
  float least_share = 1;
  float whole_from_m = 1;
};

// As many as stay in the first cache.
struct ReturnBatch {
  static constexpr std::size_t kCapacity = 256;
  using Column = std::array<float, kCapacity + kBlock>;

  alignas(64) Column x;
  Column y;
  Column z;
  Column intensity;
  Column age_s;
  std::size_t count = 0;
};

// A return draws the lot index × kLotStep, modulo kLots, and the lowest lots survive the thinning.
// Steps of the golden ratio spread any share evenly over the sweep, and drop no beam whole.
inline constexpr std::int32_t kLotStep = 40503;
inline constexpr std::int32_t kLots = 1 << 16;

// Takes `count` of a sweep's returns from `first` on, at most ReturnBatch::kCapacity, and keeps
// their order. An age outside the motion's span drops its return.
void Deskew(const float* returns, std::size_t first, std::size_t count, const SweepMotion& motion,
            const ReturnLimits& limits, ReturnBatch& kept);

}  // namespace pilotage::kernels
