// Runs the onboard pipeline on a simulated drive.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "client/onboard.h"
#include "tools/sim/simulation.h"
#include "tools/trial/drive_score.h"
#include "tools/trial/object_score.h"

namespace pilotage {

struct Trial {
  Rig rig;  // measurements of sensors that it lacks are dropped
  OnboardOptions options;
  TileSource* tiles = nullptr;
  std::optional<Pose> start;
  std::function<void(const Estimate&)> listener;  // optional
  std::function<void(Measurement&)> tamper;       // optional: changes each measurement on its way
  // With `given_boxes`, the simulated detector's boxes of each front sweep arrive with it, but no
  // sooner than this after their stamp.
  double boxes_delay_s = 0;
};

// The simulated vehicle as it is, with default options and a rough start.
Trial UsualTrial(const sim::Simulation& simulation, TileSource* tiles);

struct TrialResult {
  std::vector<JudgedEstimate> estimates;
  std::vector<JudgedObjects> objects;  // at each sweep
  LocalizerCounts counts;
  std::int64_t dropped_detections = 0;
  Calibration calibration;
  // Of the process, while it ran the pipeline: in all, and for the longest call.
  double cpu_s = 0;
  double longest_cpu_s = 0;
};

// Uses up the simulation.
TrialResult RunTrial(sim::Simulation& simulation, const Trial& trial);
// Side by side on the same measurements, which are made only once.
std::vector<TrialResult> RunTrials(sim::Simulation& simulation, std::span<const Trial> trials);

}  // namespace pilotage
