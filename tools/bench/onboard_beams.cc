// How the time grows with the number of points.
#include <algorithm>
#include <iostream>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "tools/bench/figures.h"
#include "tools/bench/onboard_parts.h"
#include "tools/bench/run_errors.h"
#include "tools/bench/timed_runs.h"
#include "tools/sim/simulation.h"

namespace pilotage {
namespace {

constexpr sim::ScanPattern kDenseScan = {.beams = 128, .columns = 2250};  // ten times the shots
constexpr double kLongestS = 15;  // whose dense points take 1.3 GB
constexpr double kMostTimeRatio = 4;

absl::StatusOr<HeldDrive> Drive(const sim::Scenario& scenario) {
  sim::Simulation simulation(scenario, kBenchSeed);
  return HoldDrive(simulation.rig(), [&] { return simulation.Next(); });
}

Trajectory TruthOf(const sim::Scenario& scenario) {
  const sim::Simulation simulation(scenario, kBenchSeed);
  Trajectory truth;
  for (TimeNs time = simulation.start_time(); time <= simulation.end_time();
       time += Nanoseconds(0.01)) {
    truth.poses.push_back({time, simulation.TruthAt(time).map_from_base});
  }
  return truth;
}

}  // namespace

absl::StatusOr<bool> MeasureBeams(const BenchInputs& inputs, double duration_s) {
  std::cerr << "Simulating and timing a denser LiDAR\n";
  ASSIGN_OR_RETURN(sim::Scenario scenario, sim::NamedScenario(kBenchScenario));
  scenario.duration_s = std::min(duration_s, kLongestS);
  const int plain_beams = scenario.scan.beams;
  ASSIGN_OR_RETURN(const HeldDrive plain, Drive(scenario));
  scenario.scan = kDenseScan;
  ASSIGN_OR_RETURN(const HeldDrive dense, Drive(scenario));
  ASSIGN_OR_RETURN(const std::vector<PipelineRuns> runs,
                   TimeInTurns({{.drive = &plain, .map = inputs.map, .start = inputs.start},
                                {.drive = &dense, .map = inputs.map, .start = inputs.start}},
                               inputs.rounds));

  std::cout << absl::StrFormat("\nA denser LiDAR, on the drive's first %g s. With tracking.\n",
                               scenario.duration_s);
  const Trajectory truth = TruthOf(scenario);
  const auto check = [&](int beams, const HeldDrive& drive, const PipelineRuns& its_runs) {
    return CheckLocalizer(
        absl::StrFormat("error with %d beams, %.0f points a frame", beams, drive.PointsAFrame()),
        its_runs.estimates, truth);
  };
  RETURN_IF_ERROR(check(plain_beams, plain, runs[0]));
  RETURN_IF_ERROR(check(kDenseScan.beams, dense, runs[1]));
  return Report(absl::StrFormat("time for %.1f times the points, %.2f over %.2f ms",
                                dense.PointsAFrame() / plain.PointsAFrame(),
                                dense.MsAFrame(runs[1].Median().TotalSeconds()),
                                plain.MsAFrame(runs[0].Median().TotalSeconds())),
                TimeRatio(runs[1], runs[0]), "", kMostTimeRatio);
}

}  // namespace pilotage
