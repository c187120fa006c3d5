#include "core/change/quantiles.h"

#include <algorithm>
#include <iterator>

#include "core/geometry/grid.h"

namespace pilotage::change {

std::size_t Quantiles::size() const {
  std::size_t count = 0;
  for (const Run& run : recent_) count += run.count;
  for (const Run& run : displaced_) count += run.count;
  return count;
}

float Quantiles::At(float share) const {
  std::vector<Run> runs = displaced_;
  std::ranges::copy_if(recent_, std::back_inserter(runs), &Run::count);
  if (runs.empty()) return 0;
  // The order of the floats, in which NaN has a place too.
  std::ranges::sort(
      runs, {}, [](const Run& run) { return run.bits >> 31 ? ~run.bits : run.bits | 1U << 31; });
  std::int64_t below = FloorToInt(share * static_cast<float>(size() - 1));
  for (const Run& run : runs) {
    below -= run.count;
    if (below < 0) return std::bit_cast<float>(run.bits);
  }
  return std::bit_cast<float>(runs.back().bits);
}

}  // namespace pilotage::change
