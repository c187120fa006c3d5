// What the fleet publishes of yards that have changed, and of one that has not.
#include <algorithm>
#include <cstddef>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <tbb/parallel_for.h>

#include "core/status_macros.h"
#include "tools/bench/change_parts.h"
#include "tools/trial/change_score.h"
#include "tools/trial/kept_map.h"
#include "tools/trial/random_changes.h"

namespace pilotage {
namespace {

constexpr int kPasses = 6;
constexpr double kLeastPrecision = 0.99;
constexpr double kLeastRecall = 0.95;

std::string Text(const Share& share) {
  return absl::StrFormat("%.3f (%d of %d)", share.value(), share.part, share.whole);
}

Figure AtLeast(std::string name, const Share& share, double least) {
  return {std::move(name), Text(share), absl::StrFormat("at least %g", least),
          share.value() >= least};
}

struct Tally {
  Share true_cells;
  Share true_rewrites;
  Share counted;                       // of the submaps
  std::map<std::string, Share> shown;  // by kind
  std::vector<int> passes;             // that each change took, if it is shown
  std::vector<std::string> details;

  void Add(const Tally& other, const std::string& prefix) {
    true_cells += other.true_cells;
    true_rewrites += other.true_rewrites;
    counted += other.counted;
    for (const auto& [kind, share] : other.shown) shown[kind] += share;
    passes.insert(passes.end(), other.passes.begin(), other.passes.end());
    for (const std::string& detail : other.details) details.push_back(prefix + detail);
  }
};

Tally Count(const ChangeScore& score, const KeptMap& map) {
  Tally tally{score.true_cells(), score.true_rewrites(), {}, {}, {}, score.faults()};
  for (const Receipt& receipt : map.receipts()) {
    tally.counted.Add(receipt.outcome == Receipt::Outcome::kCounted);
    if (receipt.reason.empty()) continue;
    tally.details.push_back(
        absl::StrFormat("a submap got weight %.2f: %s", receipt.weight, receipt.reason));
  }
  for (std::size_t i = 0; i < score.truth().size(); ++i) {
    const TrueChange& truth = score.truth()[i];
    const int passes = score.shown_since()[i];
    tally.shown[truth.kind].Add(passes > 0);
    if (passes > 0) {
      tally.passes.push_back(passes);
    } else {
      tally.details.push_back(
          absl::StrFormat("missed: %s; %.0f %% of %d probes are right", truth.Describe(),
                          100 * truth.ShareShownBy(map.view()), truth.visible.size()));
    }
  }
  return tally;
}

// A truck stands at the side of the lane through the second and third passes.
absl::StatusOr<Tally> DriveChangedYard(std::uint64_t seed, const std::filesystem::path& folder) {
  const sim::Scenario yard = DrawChangedYard(seed);
  ASSIGN_OR_RETURN(KeptMap map, KeptMap::Create(sim::Simulation(yard, seed).Survey(), folder));
  ChangeScore score(FindTrueChanges(yard, seed, map.view()), map.view());
  const sim::Truck parked{{}, {sim::Random(seed).Uniform(30, 110), seed % 2 == 0 ? 4.7 : -4.7}, 0};
  for (int number = 0; number < kPasses; ++number) {
    sim::Scenario scenario = LanePass(yard, number);
    if (number == 1 || number == 2) scenario.traffic.extra = {parked};
    ASSIGN_OR_RETURN(const SubmapPass pass, map.Drive(scenario, seed));
    RETURN_IF_ERROR(map.Upload(pass));
    score.AfterPass(map.view());
  }
  return Count(score, map);
}

}  // namespace

absl::StatusOr<Findings> MeasureDetection(const ChangeBenchOptions& options) {
  std::vector<absl::StatusOr<Tally>> yards(options.yards);
  tbb::parallel_for(0, options.yards, [&](int i) {
    yards[i] = DriveChangedYard(options.seed + i, options.scratch / absl::StrCat("changed-", i));
  });
  Tally all;
  for (int i = 0; i < options.yards; ++i) {
    RETURN_IF_ERROR(yards[i].status());
    all.Add(*yards[i], absl::StrCat("seed ", options.seed + i, ": "));
  }
  Share recall;
  for (const auto& [kind, share] : all.shown) {
    recall += share;
    all.details.push_back(absl::StrFormat("recall of %-15s %s", kind, Text(share)));
  }
  std::sort(all.passes.begin(), all.passes.end());
  const std::string passes =
      all.passes.empty()
          ? "none published"
          : absl::StrFormat("median %d, from %d to %d", all.passes[all.passes.size() / 2],
                            all.passes.front(), all.passes.back());
  return Findings{absl::StrFormat("%d simulated yards with seeded changes, each passed %d times",
                                  options.yards, kPasses),
                  {AtLeast("precision, by rewritten cells", all.true_cells, kLeastPrecision),
                   AtLeast("precision, by published changes", all.true_rewrites, kLeastPrecision),
                   AtLeast("recall", recall, kLeastRecall),
                   {"passes needed to publish", passes},
                   {"submaps counted", Text(all.counted)}},
                  all.details};
}

absl::StatusOr<Findings> MeasureUnchanged(const ChangeBenchOptions& options) {
  constexpr int kAtOnce = 2;
  constexpr double kLeastCounted = 0.9;  // or silence would prove nothing
  const sim::Scenario yard = OneLane(4);
  ASSIGN_OR_RETURN(KeptMap map, KeptMap::Create(sim::Simulation(yard, options.seed).Survey(),
                                                options.scratch / "unchanged"));
  ChangeScore score({}, map.view());
  for (int first = 0; first < options.drives; first += kAtOnce) {
    std::vector<absl::StatusOr<SubmapPass>> passes(std::min(kAtOnce, options.drives - first));
    tbb::parallel_for(0, static_cast<int>(passes.size()), [&](int i) {
      passes[i] = map.Drive(LanePass(yard, first + i), options.seed);
    });
    for (const absl::StatusOr<SubmapPass>& pass : passes) {
      RETURN_IF_ERROR(pass.status());
      RETURN_IF_ERROR(map.Upload(*pass));
      score.AfterPass(map.view());
    }
  }
  ASSIGN_OR_RETURN(const std::vector<change::Change> pending, map.keeper().Changes());
  const Tally tally = Count(score, map);
  const std::uint64_t published = map.version() - kFirstMapVersion;
  return Findings{absl::StrFormat("a simulated yard with traffic, passed %d times over %.1f hours",
                                  options.drives, (options.drives - 1) * kPassIntervalS / 3600),
                  {{"versions published", absl::StrCat(published), "0", published == 0},
                   AtLeast("submaps counted", tally.counted, kLeastCounted),
                   {"changes pending at the end", absl::StrCat(pending.size())}},
                  tally.details};
}

}  // namespace pilotage
