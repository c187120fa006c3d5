#include "tools/trial/trial.h"

#include <algorithm>
#include <utility>

#include "tools/trial/cpu_time.h"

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
  while (std::optional<Measurement> next = simulation.Next()) {
    if (trial.tamper) trial.tamper(*next);
    const double cpu_s = CpuSeconds([&] { onboard.Push(*std::move(next)); });
    result.cpu_s += cpu_s;
    result.longest_cpu_s = std::max(result.longest_cpu_s, cpu_s);
  }
  onboard.Finish();
  result.counts = onboard.counts();
  result.calibration = onboard.calibration();
  return result;
}

}  // namespace pilotage
