// What a survey came to, in words for the operator.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "core/survey/graph/survey_graph.h"
#include "core/survey/review.h"

namespace pilotage::survey {

struct Findings {
  bool poses_given = false;
  GraphSolution solution;
  std::int64_t sweeps = 0;
  std::int64_t movables = 0;  // tracks
  double seen_through_share = 0;
  MapReview review;
  std::vector<Stretch> stretches;
};

// The stretches that a pillar would help, the worst first. The report and the picture number them
// alike, from 1.
std::vector<const Stretch*> WeakStretches(const Findings& findings);

// Each line starts with a label or with blanks, kLabelWidth long.
inline constexpr int kLabelWidth = 14;
std::string Report(const Findings& findings);

}  // namespace pilotage::survey
