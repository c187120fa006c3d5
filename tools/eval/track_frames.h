// Brings estimated tracks and the true ones to the same instants, and scores them there.
#pragma once

#include <span>

#include <absl/status/statusor.h>

#include "storage/formats/tables/tracks_file.h"
#include "tools/eval/clear_mot.h"

namespace pilotage {

struct TracksScore {
  MotScore mot;
  bool at_estimates_frames = false;  // or else at the truth's
};

// At the frames of the truth, or of the estimate if its rate is lower, those without rows among
// them. The other side is interpolated. Both rise in time, and the truth has a frame.
absl::StatusOr<TracksScore> ScoreTracks(std::span<const ObjectFrame> estimate,
                                        std::span<const ObjectFrame> truth, double within_m);

}  // namespace pilotage
