// A simulated drive that is made beforehand, to be played in real time.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "tests/client/link_fixture.h"
#include "tests/client/pace.h"
#include "tools/sim/simulation.h"
#include "tools/trial/kept_map.h"

namespace pilotage {

struct LiveDrive {
  // Writes the yard's map to `map`.
  LiveDrive(const char* name, double duration_s, const std::filesystem::path& map) {
    sim::Scenario scenario = sim::NamedScenario(name).value();
    scenario.duration_s = duration_s;
    simulation = std::make_unique<sim::Simulation>(scenario, 1);
    EXPECT_THAT(WriteMap(simulation->Survey(), map), Says("OK"));
    while (auto next = simulation->Next()) {
      arrivals.emplace_back(simulation->arrival_time(), *std::move(next));
    }
  }

  double ErrorOf(TimeNs time, const Eigen::Vector2d& position) const {
    return (simulation->TruthAt(time).map_from_base.translation().head<2>() - position).norm();
  }
  double ErrorOf(const Estimate& estimate) const {
    return ErrorOf(estimate.time, estimate.map_from_base.translation().head<2>());
  }

  std::unique_ptr<sim::Simulation> simulation;
  std::vector<std::pair<TimeNs, Measurement>> arrivals;
};

}  // namespace pilotage
