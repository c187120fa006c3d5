// A table of objects has no row for a frame without objects, so its rate must be read off its
// stamps.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "core/sensors/time.h"

namespace pilotage {

inline constexpr std::size_t kGapsThatShowARate = 10;

// From the gaps between successive frames with rows, of which there is at least one. Frames without
// rows make gaps longer, so a short one is taken: the lowest tenth. LiDARs that take turns make
// some shorter, so each first gives way to the longest of three in a row.
inline TimeNs UsualPeriod(std::span<const TimeNs> gaps) {
  if (gaps.size() < kGapsThatShowARate) return *std::min_element(gaps.begin(), gaps.end());
  std::vector<TimeNs> longest;
  for (std::size_t i = 2; i < gaps.size(); ++i) {
    longest.push_back(std::max({gaps[i - 2], gaps[i - 1], gaps[i]}));
  }
  const auto tenth = longest.begin() + std::ssize(longest) / 10;
  std::nth_element(longest.begin(), tenth, longest.end());
  return *tenth;
}

}  // namespace pilotage
