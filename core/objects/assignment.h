// Pairs rows with columns at the least total cost, by the Kuhn-Munkres method.
#pragma once

#include <span>
#include <vector>

namespace pilotage {

struct Candidate {
  int row = 0;
  int column = 0;
  double cost = 0;  // finite
};

// For each of `rows`, its column, or -1 at the price of `unpaired_cost`. Only candidates are
// paired.
std::vector<int> Assign(int rows, int columns, std::span<const Candidate> candidates,
                        double unpaired_cost);

}  // namespace pilotage
