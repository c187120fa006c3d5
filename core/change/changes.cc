#include "core/change/changes.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <tuple>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/change/cells.h"

namespace pilotage::change {
namespace {

constexpr double kPriorLogOdds = -1.5;
// The fewest vehicles that the rules allow can bring this much more than the rules ask for.
constexpr double kHeadroom = 1.25;
constexpr double kMaxLogOdds = 7;
// A single cell is noise, unless it is a voxel that an earlier change has left behind. What adds to
// an earlier change has to be worth a version.
constexpr std::size_t kMinCells = 2;
constexpr std::size_t kMinAddedCells = 4;
// So that a change is published in few versions, it waits for this share or number of its cells.
constexpr double kMinReadyShare = 0.3;
constexpr std::size_t kEnoughReadyCells = 40;

// What the fleet has said of one cell since it was last denied.
struct Standing {
  MapCell cell;
  const Suspect* suspect = nullptr;
  double probability = 0;
  int vehicles = 0;
  std::int64_t span_s = 0;
  bool current = false;  // the latest evidence agrees
  bool frozen = false;
};

bool Vouches(const Witness& witness, std::int64_t denial_s, std::int64_t now_s) {
  return witness.last_s >= denial_s && Faded(witness.log_odds, now_s - witness.last_s) > 0;
}

void Extend(std::optional<Span>& span, const Span& more) {
  const Span old = span.value_or(more);
  span = {std::min(old.first_s, more.first_s), std::max(old.last_s, more.last_s)};
}

Eigen::AlignedBox3d BoundsOf(const MapCell& cell) {
  return {cell.corner(), cell.corner() + Eigen::Vector3d::Constant(kVoxelSizeM)};
}

// The most that one vehicle adds to a cell or takes from it.
int CapOf(const Rules& rules) {
  const double needed = std::log(rules.min_probability / (1 - rules.min_probability));
  return static_cast<int>(kHeadroom * (needed - kPriorLogOdds) / rules.min_vehicles * kLogOddsUnit);
}

double LogOddsOf(const Suspect& suspect, int cap, std::int64_t now_s) {
  const double sum = SumOfEvidence(suspect, cap, now_s);
  return std::clamp(kPriorLogOdds + sum / kLogOddsUnit, -kMaxLogOdds, kMaxLogOdds);
}

double Logistic(double log_odds) { return 1 / (1 + std::exp(-log_odds)); }

Standing Assess(const MapCell& cell, const Suspect& suspect, double log_odds, const Rules& rules,
                std::int64_t now_s) {
  Standing standing{cell, &suspect, Logistic(log_odds)};
  const std::int64_t denial_s = LastDenial(suspect);
  std::optional<Span> span;
  for (const Witness& witness : suspect.witnesses) {
    if (!Vouches(witness, denial_s, now_s)) continue;
    ++standing.vehicles;
    standing.current = standing.current || witness.last_s >= suspect.unheard_until_s;
    if (const std::optional<Span> own = SpanSince(witness, denial_s)) Extend(span, *own);
  }
  standing.span_s = span ? span->last_s - span->first_s : 0;
  const Eigen::AlignedBox3d box = BoundsOf(cell);
  const Eigen::AlignedBox2d square(box.min().head<2>(), box.max().head<2>());
  standing.frozen = std::ranges::any_of(
      rules.frozen, [&](const Eigen::AlignedBox2d& zone) { return zone.intersects(square); });
  return standing;
}

bool MeetsRules(const Standing& standing, const Rules& rules) {
  return standing.current && standing.probability >= rules.min_probability &&
         standing.vehicles >= rules.min_vehicles && standing.span_s >= rules.min_span_s;
}

std::vector<std::vector<Standing>> Regions(const std::vector<Standing>& standings) {
  std::vector<MapCell> cells;
  cells.reserve(standings.size());
  for (const Standing& standing : standings) cells.push_back(standing.cell);
  std::vector<std::vector<Standing>> regions;
  for (const std::vector<std::size_t>& members : ConnectedGroups(cells)) {
    regions.emplace_back();
    for (const std::size_t member : members) regions.back().push_back(standings[member]);
  }
  return regions;
}

std::size_t MinCells(Kind kind, const std::vector<Standing>& region, const Ledgers& ledgers) {
  if (kind == Kind::kGround) return kMinCells;
  const auto rewritten = [&](const Standing& each) { return ChangesOf(ledgers, each.cell) > 0; };
  const auto beside = [&](const Standing& each) {
    return MostChangesAround(ledgers, each.cell) > 0;
  };
  if (std::ranges::none_of(region, beside)) return kMinCells;
  if (kind == Kind::kVanished) return 1;
  return std::ranges::any_of(region, rewritten) ? kMinCells : kMinAddedCells;
}

// FNV-1a, as Abseil's hash differs from one process to the next.
std::uint32_t IdOf(Kind kind, const std::vector<Standing>& region) {
  const Standing& oldest = *std::ranges::min_element(
      region, {}, [](const Standing& standing) { return standing.suspect->opened_s; });
  std::uint32_t hash = 2166136261U;
  for (const int value : {static_cast<int>(kind), oldest.cell.x, oldest.cell.y, oldest.cell.z}) {
    for (int shift = 0; shift < 32; shift += 8) {
      hash = (hash ^ (static_cast<std::uint32_t>(value) >> shift & 0xFFU)) * 16777619U;
    }
  }
  return hash;
}

template <typename Value>
Value Median(std::vector<Standing> region, Value Standing::*member) {
  const auto middle = region.begin() + std::ssize(region) / 2;
  std::ranges::nth_element(region, middle, {}, member);
  return (*middle).*member;
}

std::string WaitsFor(const std::vector<Standing>& region, const Rules& rules) {
  const int vehicles = Median(region, &Standing::vehicles);
  const int lacking = rules.min_vehicles - vehicles;
  const std::int64_t minutes = (rules.min_span_s - Median(region, &Standing::span_s) + 59) / 60;
  if (!Median(region, &Standing::current)) return "a sighting newer than the latest evidence";
  std::string words;
  if (lacking > 0) words = absl::StrFormat("%d more vehicle%s", lacking, lacking > 1 ? "s" : "");
  if (minutes > 0) words += absl::StrFormat("%s%d more min", words.empty() ? "" : ", ", minutes);
  return words.empty() ? "more evidence" : words;
}

// The heights of the ground are those that were seen.
void ExtendBounds(Kind kind, const Standing& standing, Eigen::AlignedBox3d& bounds) {
  Eigen::AlignedBox3d box = BoundsOf(standing.cell);
  for (const Witness& witness : standing.suspect->witnesses) {
    if (kind != Kind::kGround || witness.samples.empty()) continue;
    box.min().z() = box.max().z() = ToPoint(witness.samples.front()).position.z();
  }
  bounds.extend(box);
}

Change Describe(Kind kind, const std::vector<Standing>& region, std::size_t min_cells,
                const Rules& rules, std::int64_t now_s) {
  Change change;
  change.id = IdOf(kind, region);
  change.kind = kind;
  change.probability = Median(region, &Standing::probability);
  std::set<std::string_view> witnesses;
  std::optional<Span> seen;
  std::size_t meeting = 0;
  std::size_t ready = 0;
  for (const Standing& standing : region) {
    ExtendBounds(kind, standing, change.bounds);
    const CellKey key{kind, standing.cell.in_tile()};
    change.cells[standing.cell.tile()].push_back(key);
    for (const Witness& witness : standing.suspect->witnesses) {
      if (witness.log_odds <= 0) continue;
      witnesses.insert(witness.vehicle);
      Extend(seen, {witness.timed ? witness.timed->first_s : witness.last_s, witness.last_s});
    }
    if (!MeetsRules(standing, rules)) continue;
    ++meeting;
    if (standing.frozen) continue;
    ++ready;
    change.ready[standing.cell.tile()].push_back(key);
  }
  change.witnesses = {witnesses.begin(), witnesses.end()};
  change.seen = seen.value_or(Span{now_s, now_s});

  const auto share = static_cast<std::size_t>(kMinReadyShare * static_cast<double>(region.size()));
  const bool due = meeting >= std::clamp(share, min_cells, kEnoughReadyCells);
  if (due && ready >= min_cells) {
    change.state = Change::State::kReady;
    return change;
  }
  change.ready.clear();
  if (due || std::ranges::all_of(region, &Standing::frozen)) {
    change.state = Change::State::kFrozen;
  } else {
    change.waits_for = WaitsFor(region, rules);
  }
  return change;
}

}  // namespace

std::string_view KindName(Kind kind) {
  return kind == Kind::kAppeared ? "appeared" : kind == Kind::kVanished ? "vanished" : "ground";
}

double Probability(const Suspect& suspect, const Rules& rules, std::int64_t now_s) {
  return Logistic(LogOddsOf(suspect, CapOf(rules), now_s));
}

std::vector<Change> FindChanges(const Ledgers& ledgers, const Rules& rules, std::int64_t now_s) {
  std::map<Kind, std::vector<Standing>> likely;
  const int cap = CapOf(rules);
  for (const auto& [tile, ledger] : ledgers) {
    for (const auto& [key, suspect] : ledger->suspects) {
      const double log_odds = LogOddsOf(suspect, cap, now_s);
      if (log_odds <= 0) continue;
      likely[key.kind].push_back(
          Assess(MapCell::Of(tile, key.cell), suspect, log_odds, rules, now_s));
    }
  }
  std::vector<Change> changes;
  for (const auto& [kind, cells] : likely) {
    for (const std::vector<Standing>& region : Regions(cells)) {
      const std::size_t min_cells = MinCells(kind, region, ledgers);
      if (region.size() < min_cells) continue;
      changes.push_back(Describe(kind, region, min_cells, rules, now_s));
    }
  }
  std::ranges::sort(changes, {},
                    [](const Change& change) { return std::tie(change.id, change.cells); });
  return changes;
}

}  // namespace pilotage::change
