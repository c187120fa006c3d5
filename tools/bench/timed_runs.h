// The onboard pipeline on one thread, timed in CPU seconds by stage and by frame.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include <absl/status/statusor.h>

#include "core/localizer/estimate.h"
#include "core/localizer/localizer.h"
#include "tools/bench/held_drive.h"

namespace pilotage {

struct PipelineSetup {
  const HeldDrive* drive = nullptr;
  std::filesystem::path map = {};  // empty for an odometry
  std::optional<Pose> start = std::nullopt;
  bool tracks_objects = true;
};

struct PipelineTimes {
  std::map<Stage, double> stage_s;
  double tiles_s = 0;           // inside the TileSource, and not in any stage
  std::vector<double> frame_s;  // without tiles

  double StageSeconds(Stage stage) const;
  double StagesSeconds() const;
  double TotalSeconds() const { return StagesSeconds() + tiles_s; }
};

// The pipeline is deterministic, so every round does the same work and gives the same estimates.
struct PipelineRuns {
  std::vector<PipelineTimes> rounds;
  std::vector<Estimate> estimates;

  // The round with the median total.
  const PipelineTimes& Median() const;
};

// Runs each setup `rounds` times. The setups take turns, a stretch of their drives at a time, so
// that a drift in the machine's speed falls on all alike. So does `between`, which is told the
// share of all the work that is done.
absl::StatusOr<std::vector<PipelineRuns>> TimeInTurns(
    const std::vector<PipelineSetup>& setups, int rounds,
    const std::function<void(double)>& between = nullptr);

// The median, over the rounds, of the one's time over the other's.
double TimeRatio(const PipelineRuns& over, const PipelineRuns& under);

// The floor: a plain loop that only takes every point into the base frame.
double TimeTransforming(const HeldDrive& drive);

}  // namespace pilotage
