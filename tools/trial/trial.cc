#include "tools/trial/trial.h"

#include <utility>

namespace pilotage {

Trial UsualTrial(const sim::Simulation& simulation, TileSource* tiles) {
  Trial trial;
  trial.rig = simulation.rig();
  trial.tiles = tiles;
  trial.start = simulation.RoughStart();
  return trial;
}

TrialResult RunTrial(sim::Simulation& simulation, const Trial& trial) {
  TrialResult result;
  Onboard onboard(
      trial.rig, trial.options, trial.tiles, trial.start, [&](const Estimate& estimate) {
        if (trial.listener) trial.listener(estimate);
        result.estimates.push_back({estimate, simulation.TruthAt(estimate.time).map_from_base});
      });
  while (std::optional<Measurement> next = simulation.Next()) onboard.Push(*std::move(next));
  onboard.Finish();
  result.counts = onboard.counts();
  return result;
}

}  // namespace pilotage
