// Drives the whole onboard pipeline through a simulated scenario.
#pragma once

#include <algorithm>
#include <functional>
#include <string_view>

#include <gtest/gtest.h>

#include "tools/trial/memory_tiles.h"
#include "tools/trial/trial.h"

namespace pilotage {

inline sim::Scenario Named(std::string_view name) { return sim::NamedScenario(name).value(); }

inline TrialResult Drive(const sim::Scenario& scenario,
                         const std::function<void(Trial&)>& adjust = {}) {
  sim::Simulation simulation(scenario, /*seed=*/1);
  MemoryTiles tiles(simulation.Survey());
  Trial trial = UsualTrial(simulation, &tiles);
  if (adjust) adjust(trial);
  return RunTrial(simulation, trial);
}

// The estimates between two times, in seconds since the start.
inline std::span<const JudgedEstimate> During(const TrialResult& result, double from_s,
                                              double to_s) {
  const auto at = [&](double time_s) {
    return std::partition_point(
        result.estimates.begin(), result.estimates.end(),
        [&](const auto& each) { return Seconds(each.estimate.time - sim::kStartTime) < time_s; });
  };
  return {at(from_s), at(to_s)};
}

inline void ExpectCloseAndHonest(const TrialResult& result, double least_tracked = 0.9) {
  const DriveScore score = ScoreDrive(result.estimates);
  EXPECT_GT(score.tracked_share, least_tracked);
  EXPECT_LT(score.error.horizontal_m.mean(), 0.02);
  EXPECT_LT(score.error.horizontal_m.max(), 0.1);
  EXPECT_LT(score.error.height_m.mean(), 0.03);
  EXPECT_LT(score.error.yaw_deg.mean(), 0.05);
  EXPECT_LT(score.protection_m.mean(), 0.25);
  EXPECT_EQ(score.misleading_share, 0);
}

}  // namespace pilotage
