// Runs the onboard pipeline on a simulated drive.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "client/onboard.h"
#include "tools/sim/simulation.h"
#include "tools/trial/drive_score.h"

namespace pilotage {

struct Trial {
  Rig rig;  // measurements of sensors that it lacks are dropped
  OnboardOptions options;
  TileSource* tiles = nullptr;
  std::optional<Pose> start;
  std::function<void(const Estimate&)> listener;  // optional
  std::function<void(Measurement&)> tamper;       // optional: changes each measurement on its way
};

// The simulated vehicle as it is, with default options and a rough start.
Trial UsualTrial(const sim::Simulation& simulation, TileSource* tiles);

struct TrialResult {
  std::vector<JudgedEstimate> estimates;
  LocalizerCounts counts;
  Calibration calibration;
  // Of the process, while it ran the pipeline: in all, and for the longest call.
  double cpu_s = 0;
  double longest_cpu_s = 0;
};

// Uses up the simulation.
TrialResult RunTrial(sim::Simulation& simulation, const Trial& trial);

}  // namespace pilotage
