// `./run bench starts [FIRST_SEED]`: starts with no guess or a wrong one, on a site of 1 km².
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <exception>
#include <iostream>
#include <memory>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>

#include "tools/trial/memory_tiles.h"
#include "tools/trial/random_start.h"
#include "tools/trial/trial.h"

namespace pilotage {
namespace {

constexpr int kYards = 6;
constexpr int kStartsPerYard = 12;
constexpr double kMostTrackedErrorM = 0.3;
constexpr double kSiteM = 1000;
constexpr double kPillarOffsetM = sim::kLaneHalfWidthM + 1;

// A yard amid a square kilometre of lanes like its own. Only their pillars are known, so a place
// among them can be ruled out by its poles alone.
class LargeSite final : public TileSource {
 public:
  LargeSite(const std::vector<MapPoint>& survey, const sim::Yard& yard, sim::Random random)
      : yard_(survey) {
    std::vector<Pole> poles = *yard_.Poles();
    for (int lane = yard.lanes + 3; lane * sim::kLanePitchM < kSiteM + yard.width_m(); ++lane) {
      for (int bay = 0; bay * sim::kBayLengthM < kSiteM; ++bay) {
        for (const double side : {-1.0, 1.0}) {
          Pole pole;
          pole.centre.head<2>() = Eigen::Vector2d(bay * sim::kBayLengthM,
                                                  lane * sim::kLanePitchM + side * kPillarOffsetM) +
                                  random.Step(0, 0.5);
          poles.push_back(pole);
        }
      }
    }
    poles_ = std::make_shared<const std::vector<Pole>>(std::move(poles));
  }

  std::shared_ptr<const MapView> ViewAround(const TileRequest& request) override {
    return yard_.ViewAround(request);
  }
  std::shared_ptr<const std::vector<Pole>> Poles() override { return poles_; }
  std::shared_ptr<const MapView> Probe(const Eigen::Vector2d& position, double radius_m) override {
    return yard_.Probe(position, radius_m);
  }

 private:
  MemoryTiles yard_;
  std::shared_ptr<const std::vector<Pole>> poles_;
};

struct Totals {
  std::vector<double> first_fixes_s;
  double worst_tracked_m = 0;
  double longest_cpu_s = 0;
  int misleading = 0;
};

void RunYard(std::uint64_t seed, Totals& totals) {
  sim::Yard yard{.lanes = 3, .bays = 7};
  yard.stacks_in_map = yard.restacked = seed % 2 == 0;
  if (seed % 3 == 0) yard.bare_to_m = 5 * sim::kBayLengthM;
  LargeSite site(sim::Simulation(DrawStart(yard, seed, 0).scenario, seed).Survey(), yard,
                 sim::Random(seed));
  for (int index = 0; index < kStartsPerYard; ++index) {
    const RandomStart start = DrawStart(yard, seed, index);
    sim::Simulation simulation(start.scenario, seed);
    Trial trial = UsualTrial(simulation, &site);
    trial.start = start.guess;
    const TrialResult result = RunTrial(simulation, trial);
    const DriveScore score = ScoreDrive(result.estimates);
    totals.first_fixes_s.push_back(score.first_fix_s);
    totals.worst_tracked_m = std::max(totals.worst_tracked_m, score.error.horizontal_m.max());
    totals.longest_cpu_s = std::max(totals.longest_cpu_s, result.longest_cpu_s);
    totals.misleading += static_cast<int>(score.misleading_share > 0);
    std::cout << absl::StrFormat(
                     "seed %2d %-9s %-7s guess: %-17s first fix %5.1f s  worst %5.2f m  %s\n", seed,
                     yard.bare_to_m > 0 ? "apron"
                     : yard.restacked   ? "restacked"
                                        : "unchanged",
                     start.scenario.route.rolling ? "rolling" : "at rest",
                     std::string(start.guess_kind), score.first_fix_s,
                     score.error.horizontal_m.max(),
                     std::string(result.estimates.back().estimate.reason))
              << std::flush;
  }
}

int Run(std::uint64_t first_seed) {
  Totals totals;
  for (int i = 0; i < kYards; ++i) RunYard(first_seed + i, totals);
  std::vector<double>& fixes = totals.first_fixes_s;
  std::sort(fixes.begin(), fixes.end());
  const auto fixed =
      std::count_if(fixes.begin(), fixes.end(), [](double s) { return std::isfinite(s); });
  const bool met = totals.worst_tracked_m <= kMostTrackedErrorM && totals.misleading == 0 &&
                   2 * fixed > std::ssize(fixes);
  std::cout << absl::StrFormat(
      "simulated starts with a fix within 15 s  %d of %d   target: most\n"
      "median time to the fix                   %.1f s\n"
      "longest CPU time for one measurement     %.0f ms\n"
      "starts with an error past the bound      %d          target: 0\n"
      "largest error of a pose offered          %.2f m     target: at most %g m   %s\n",
      fixed, fixes.size(), fixes[fixes.size() / 2], 1e3 * totals.longest_cpu_s, totals.misleading,
      totals.worst_tracked_m, kMostTrackedErrorM, met ? "met" : "MISSED");
  return met ? 0 : 1;
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  std::uint64_t first_seed = 1;
  if (argc > 2 || (argc == 2 && !absl::SimpleAtoi(argv[1], &first_seed))) {
    std::cerr << "usage: ./run bench starts [FIRST_SEED]\n";
    return 2;
  }
  try {
    return pilotage::Run(first_seed);
  } catch (const std::exception& error) {
    std::cerr << "bench-starts: " << error.what() << '\n';
    return 1;
  }
}
