// `./run bench ablation`: accuracy and CPU time with each method switched in turn.
#include <array>
#include <exception>
#include <iostream>
#include <optional>
#include <string>

#include <absl/strings/str_format.h>

#include "tools/trial/memory_tiles.h"
#include "tools/trial/trial.h"

namespace pilotage {
namespace {

constexpr std::uint64_t kSeed = 1;
constexpr double kFramePeriodS = 0.1;
constexpr double kMostMeanErrorM = 0.04;

struct Method {
  const char* name;
  bool Methods::*is_on;
  bool needs_map = false;
};

constexpr std::array<Method, 9> kMethods = {{
    {"semantic weights", &Methods::semantic_weights, true},
    {"local map", &Methods::local_map},
    {"thin features", &Methods::thin_features},
    {"submap intensity", &Methods::submap_intensity},
    {"wheel scale", &Methods::wheel_scale},
    {"ground matching", &Methods::ground_matching, true},
    {"consensus", &Methods::consensus, true},
    {"object tracking", &Methods::objects},
    {"pose graph", &Methods::pose_graph, true},
}};

struct Drive {
  const char* scenario;
  bool has_map = true;
  bool has_wheels = true;
};

constexpr std::array<Drive, 6> kDrives = {{{"slip"},
                                           {"restack"},
                                           {"apron"},
                                           {"slip", false},
                                           {"apron", false, false},
                                           {"twins", false, false}}};

// Prints one row. False if it is a localization that is further off, or surer, than it should be.
bool Run(const sim::Scenario& scenario, TileSource* tiles, bool has_wheels, const std::string& name,
         const Methods& methods) {
  sim::Simulation simulation(scenario, kSeed);
  Trial trial = UsualTrial(simulation, tiles);
  trial.rig.has_wheels = has_wheels;
  trial.options.localizer.methods = methods;
  const TrialResult result = RunTrial(simulation, trial);
  std::cout << absl::StrFormat("  %-26s %6.2f ms", name,
                               1e3 * result.cpu_s * kFramePeriodS / scenario.duration_s);
  if (tiles == nullptr) {
    std::cout << absl::StrFormat("  drift %6.2f cm in %g m\n",
                                 100 * MeasureMotionError(result.estimates).mean(),
                                 kRelativeLengthM)
              << std::flush;
    return true;
  }
  const DriveScore score = ScoreDrive(result.estimates);
  const ErrorStatistics& error = score.error.horizontal_m;
  std::cout << absl::StrFormat(
                   "  error %6.2f cm mean %6.1f max  bound %5.1f cm  tracking %5.1f %%  misleading "
                   "%5.1f %%\n",
                   100 * error.mean(), 100 * error.max(), 100 * score.protection_m.mean(),
                   100 * score.tracked_share, 100 * score.misleading_share)
            << std::flush;
  return error.mean() <= kMostMeanErrorM && score.misleading_share <= 0.001;
}

int RunAll() {
  bool met = true;
  std::cout << "Simulated drives. CPU time is for a frame, on one thread.\n";
  for (const auto& [name, has_map, has_wheels] : kDrives) {
    const sim::Scenario scenario = sim::NamedScenario(name).value();
    std::optional<MemoryTiles> map;
    if (has_map) map.emplace(sim::Simulation(scenario, kSeed).Survey());
    TileSource* tiles = map ? &*map : nullptr;
    std::cout << name << (has_map ? "" : ", as an odometry")
              << (has_wheels ? "\n" : " without wheels\n");
    met = Run(scenario, tiles, has_wheels, "default", {}) && met;
    for (const Method& method : kMethods) {
      if (method.needs_map && !has_map) continue;
      Methods methods;
      methods.*method.is_on = !(methods.*method.is_on);
      Run(scenario, tiles, has_wheels,
          (methods.*method.is_on ? "with " : "without ") + std::string(method.name), methods);
    }
  }
  std::cout << absl::StrFormat(
      "target for the default on a map: at most %g cm mean, misleading at most 0.1 %%  %s\n",
      100 * kMostMeanErrorM, met ? "met" : "MISSED");
  return met ? 0 : 1;
}

}  // namespace
}  // namespace pilotage

int main() {
  try {
    return pilotage::RunAll();
  } catch (const std::exception& error) {
    std::cerr << "bench-ablation: " << error.what() << '\n';
    return 1;
  }
}
