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
};

// The simulated vehicle as it is, with default options and a rough start.
Trial UsualTrial(const sim::Simulation& simulation, TileSource* tiles);

struct TrialResult {
  std::vector<JudgedEstimate> estimates;
  LocalizerCounts counts;
};

// Uses up the simulation.
TrialResult RunTrial(sim::Simulation& simulation, const Trial& trial);

}  // namespace pilotage
