// Exact quantiles. They are quick to find if few values are distinct, as with stored intensities.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace pilotage::change {

// For the median of so many values, one in this many will do. It is odd, to be out of step with a
// raster.
inline std::size_t MedianStride(std::size_t values) {
  constexpr std::size_t kEnough = 8192;
  return values / kEnough | 1;
}

class Quantiles {
 public:
  void Add(float value) {
    const auto bits = std::bit_cast<std::uint32_t>(value);
    Run& run = recent_[bits * 0x9E3779B1U >> (32 - kSlotBits)];
    if (run.bits != bits) [[unlikely]] {
      if (run.count > 0) displaced_.push_back(run);
      run = {bits, 0};
    }
    ++run.count;
  }

  std::size_t size() const;
  // The value of rank `share` * (size() - 1), rounded down, from the least. 0 if there is none.
  float At(float share) const;

 private:
  static constexpr int kSlotBits = 12;
  struct Run {
    std::uint32_t bits = 0;
    std::uint32_t count = 0;
  };

  std::array<Run, 1 << kSlotBits> recent_ = {};  // by a hash of the value
  std::vector<Run> displaced_;
};

}  // namespace pilotage::change
