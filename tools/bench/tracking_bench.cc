// `./run bench tracking`: how well simulated traffic is tracked, and what it does to the pose.
#include <array>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <optional>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>

#include "tools/bench/bench_main.h"
#include "tools/bench/tracking_report.h"
#include "tools/trial/memory_tiles.h"
#include "tools/trial/trial.h"

namespace pilotage {
namespace {

struct Options {
  std::vector<std::string> scenarios = {"lanes", "traffic", "convoy", "truck"};
  std::uint64_t seed = 1;
  std::optional<double> duration_s;
  bool no_ablation = false;
  int verbose = 0;
};

struct Variant {
  const char* name;
  TrackerOptions tracker;
};

// The default comes first.
constexpr std::array<Variant, 6> kVariants = {{
    {"built-in, both", {}},
    {"built-in, points only", {.box_planes = false}},
    {"built-in, boxes only", {.points = false}},
    {"simulated, both", {.given_boxes = true}},
    {"simulated, points only", {.given_boxes = true, .box_planes = false}},
    {"simulated, boxes only", {.given_boxes = true, .points = false}},
}};

// Returns whether the targets were met.
bool Measure(const std::string& name, const Options& options) {
  sim::Scenario scenario = sim::NamedScenario(name).value();
  scenario.duration_s = options.duration_s.value_or(scenario.duration_s);
  std::cout << absl::StrFormat("%s, %g simulated seconds, seed %d\n", name, scenario.duration_s,
                               options.seed)
            << std::flush;
  sim::Simulation simulation(scenario, options.seed);

  const std::size_t variants = options.no_ablation ? 1 : kVariants.size();
  const bool judges_pose = name == "convoy";
  // The copies share their tiles, and each keeps its own view.
  std::vector<MemoryTiles> maps(variants + (judges_pose ? 1 : 0), MemoryTiles(simulation.Survey()));
  std::vector<Trial> trials;
  trials.reserve(maps.size());
  for (MemoryTiles& map : maps) trials.push_back(UsualTrial(simulation, &map));
  for (std::size_t i = 0; i < variants; ++i)
    trials[i].options.localizer.tracker = kVariants[i].tracker;
  if (judges_pose) trials.back().options.localizer.methods.objects = false;
  const std::vector<TrialResult> results = RunTrials(simulation, trials);

  const auto score = [&](std::size_t i) {
    return ScoreObjects(results[i].objects, simulation.structures());
  };
  bool met = PrintTracking(score(0));
  if (options.verbose > 0) PrintEach(score(0));
  if (judges_pose)
    met &= PrintPose(ScoreDrive(results.front().estimates), ScoreDrive(results.back().estimates));
  if (options.no_ablation) return met;
  PrintAblationHead();
  for (std::size_t i = 0; i < variants; ++i) {
    PrintAblationRow(kVariants[i].name, score(i));
    if (options.verbose > 1 && i > 0) PrintEach(score(i));
  }
  return met;
}

void AddOptions(CLI::App& app, Options& options) {
  app.add_option("SCENARIO", options.scenarios, "The drives")
      ->check(CLI::IsMember(sim::ScenarioNames()))
      ->capture_default_str();
  app.add_option("--seed", options.seed, "Decides the yard and the sensors' errors")
      ->type_name("N")
      ->capture_default_str();
  app.add_option("--duration", options.duration_s, "Instead of each scenario's own")
      ->type_name("SECONDS")
      ->check(CLI::Range(1.0, 3600.0));
  app.add_flag("--no-ablation", options.no_ablation, "Run only the default tracker");
  app.add_flag("-v,--verbose", options.verbose,
               "List each true object and each false mover; twice, for the ablation too");
}

bool Run(const Options& options) {
  bool met = true;
  for (const std::string& name : options.scenarios) met &= Measure(name, options);
  return met;
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  pilotage::Options options;
  return pilotage::BenchMain(
      "tracking", "Tracks simulated traffic, and scores the tracks against the truth.", argc, argv,
      [&](CLI::App& app) { pilotage::AddOptions(app, options); },
      [&] { return pilotage::Run(options); });
}
