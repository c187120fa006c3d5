// Timing for benchmarks.
#pragma once

#include <ctime>

namespace pilotage {

// Of the whole process, so that work handed to another thread would still count.
template <typename Work>
double CpuSeconds(const Work& work) {
  const std::clock_t before = std::clock();
  work();
  return static_cast<double>(std::clock() - before) / CLOCKS_PER_SEC;
}

}  // namespace pilotage
