// `pilotage track` without a recording: a detector's boxes and a trajectory in, tracks out.
#pragma once

#include <filesystem>

#include <absl/status/status.h>

namespace pilotage {

struct TrackBoxesOptions {
  std::filesystem::path detections;
  std::filesystem::path poses;
  std::filesystem::path out;
  std::filesystem::path plot;  // empty for none
};

// Reports to standard error.
absl::Status TrackBoxes(const TrackBoxesOptions& options);

}  // namespace pilotage
