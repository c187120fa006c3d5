// The picture of `pilotage eval`: both tracks from above, and the errors over time.
#pragma once

#include <span>
#include <string_view>

#include "tools/eval/pose_pairs.h"
#include "tools/picture/canvas.h"

namespace pilotage {

// Without stamps, the pairs are KITTI's rows.
Canvas PlotErrors(std::span<const PosePair> pairs, bool has_stamps, std::string_view title);

}  // namespace pilotage
