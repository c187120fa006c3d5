#include "core/survey/graph/survey_graph.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/survey/graph/chain.h"
#include "core/survey/graph/fixes.h"
#include "core/survey/graph/loops.h"

namespace pilotage::survey {

const char* Describe(LoopVerdict verdict) {
  switch (verdict) {
    case LoopVerdict::kAccepted:
      return "accepted";
    case LoopVerdict::kPoorFit:
      return "too little fits";
    case LoopVerdict::kAmbiguous:
      return "the scene repeats";
    case LoopVerdict::kContradicted:
      break;
  }
  return "it contradicts the rest";
}

struct SurveyGraph::State {
  bool IsPlaced(int drive) const { return network.nodes[chains[drive].first_node()].placed; }
  bool IsJoined(int drive, int node, bool by_fixes) const {
    return std::isfinite(network.UncertaintyOf(chains[drive].first_node(), by_fixes)[node].shift_m);
  }

  absl::Status ChooseFrame(GraphSolution& solution);
  void TieDrives(graph::LoopFinder& finder) const;
  absl::Status CheckTies(const graph::LoopFinder& finder, GraphSolution& solution) const;
  absl::Status CheckFit(int drive, const std::vector<Loop>& loops, GraphSolution& solution) const;
  void WarnOfFixes(GraphSolution& solution) const;
  void StartAtFirstPose();

  GraphOptions options;
  std::optional<Georeference> map_georeference;
  graph::MapFeatures map;
  std::vector<graph::Chain> chains;
  graph::Network network;
};

absl::Status SurveyGraph::State::ChooseFrame(GraphSolution& solution) {
  std::optional<Georeference> given = map_georeference;
  if (!network.has_map && options.origin) given = Georeference{.origin = *options.origin};
  if (given) {
    absl::Status valid = CheckGeoreference(*given);
    if (!valid.ok()) return valid;
  }
  const bool has_fixes = std::ranges::any_of(
      chains, [](const graph::Chain& chain) { return !chain.drive().fixes.empty(); });
  if (network.has_map && !given) {
    if (has_fixes) solution.warnings.emplace_back("GNSS is not used: the map has no georeference");
    return absl::OkStatus();
  }
  const auto frame = graph::AddFixes(chains, given, network);
  if (!frame.ok()) return frame.status();
  solution.georeference = *frame;
  if (solution.georeference) return absl::OkStatus();
  chains.front().Place(Pose::Identity(), network);
  if (has_fixes) {
    solution.warnings.emplace_back(
        "the map has no georeference: the GNSS fixes are too few, too poor or too close together "
        "to give a heading");
  } else if (given) {
    solution.warnings.emplace_back("the origin is not used, as there are no GNSS fixes");
  }
  return absl::OkStatus();
}

// A drive may only overlap one that comes after it, so this goes round until none is added.
void SurveyGraph::State::TieDrives(graph::LoopFinder& finder) const {
  finder.CloseLoops(options.loops);
  for (bool added = true; added;) {
    added = false;
    for (int drive = 0; drive < std::ssize(chains); ++drive) {
      if (IsPlaced(drive) || !finder.Place(drive)) continue;
      finder.CloseLoops(options.loops);
      added = true;
    }
  }
}

// A drive that mostly fails to match what it passes may be misplaced, by fixes that are all off
// alike.
absl::Status SurveyGraph::State::CheckFit(int drive, const std::vector<Loop>& loops,
                                          GraphSolution& solution) const {
  constexpr int kMaxMisfits = 3;
  int fits = 0;
  int misfits = 0;
  int map_misfits = 0;
  for (const Loop& loop : loops) {
    if (loop.drive != drive || loop.other_drive == drive) continue;
    const bool accepted = loop.verdict == LoopVerdict::kAccepted;
    ++(accepted ? fits : misfits);
    if (!accepted && loop.other_drive == Loop::kMap) ++map_misfits;
  }
  if (misfits <= std::max(kMaxMisfits, fits)) return absl::OkStatus();
  const std::string& name = chains[drive].drive().name;
  if (fits == 0 && map_misfits > kMaxMisfits) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "%s: cannot be tied to the map: nothing matches where its GNSS fixes put it; check the "
        "map's georeference, or build without GNSS",
        name));
  }
  graph::Network trial = network;
  if (graph::LoopFinder(chains, map, trial).Place(drive)) {
    const graph::Link& match = trial.loops[network.loops.size()];
    const Pose& matched = trial.nodes[match.to].pose;
    const Pose& solved = network.nodes[match.to].pose;
    if (graph::AreDistinct(matched, solved)) {
      return absl::FailedPreconditionError(absl::StrFormat(
          "%s: what it saw puts it %.0f m from where its GNSS fixes do, so its fixes or those of "
          "another drive are off; check the receiver's base station, or build without GNSS",
          name, (matched.translation() - solved.translation()).norm()));
    }
  }
  solution.warnings.push_back(absl::StrFormat(
      "%s: only %d of %d places that it shares with the rest match; look for doubled walls there",
      name, fits, fits + misfits));
  return absl::OkStatus();
}

void SurveyGraph::State::WarnOfFixes(GraphSolution& solution) const {
  constexpr double kMaxThrownShare = 0.3;
  std::vector<int> all(chains.size());
  std::vector<int> thrown(chains.size());
  for (const graph::Fix& fix : network.fixes) {
    ++all[fix.drive];
    if (!fix.used) ++thrown[fix.drive];
  }
  for (std::size_t i = 0; i < chains.size(); ++i) {
    if (thrown[i] <= kMaxThrownShare * all[i]) continue;
    solution.warnings.push_back(absl::StrFormat(
        "%s: %d of its %d GNSS fixes were thrown out, so the receiver, the antenna's mount or the "
        "drive's odometry is wrong",
        chains[i].drive().name, thrown[i], all[i]));
  }
}

absl::Status SurveyGraph::State::CheckTies(const graph::LoopFinder& finder,
                                           GraphSolution& solution) const {
  const std::optional<Georeference>& frame = solution.georeference;
  const int anchor = network.has_map || frame ? graph::kWorld : chains.front().first_node();
  const int first = network.has_map ? graph::kWorld : chains.front().first_node();
  // Fixes alone tie a drive to a map only if their heights are the map's.
  const bool by_fixes =
      frame && (frame->projection == Projection::kEastNorthUp || frame->vertical_datum == "WGS84");
  const std::vector<Loop> loops = finder.Report();
  for (int drive = 0; drive < std::ssize(chains); ++drive) {
    const std::string& name = chains[drive].drive().name;
    const char* rest = network.has_map ? "the map" : "the other drives";
    if (!IsPlaced(drive) || !IsJoined(drive, anchor, by_fixes)) {
      return absl::FailedPreconditionError(absl::StrFormat(
          "%s: cannot be tied to %s: no stretch of it matches in one place only, and GNSS does not "
          "place it; record it with 100 m or more in common, past something that does not repeat",
          name, rest));
    }
    absl::Status fits = CheckFit(drive, loops, solution);
    if (!fits.ok()) return fits;
    if (IsJoined(drive, first, false)) continue;
    solution.warnings.push_back(absl::StrFormat("%s: only GNSS ties it to %s", name,
                                                network.has_map ? rest : chains[0].drive().name));
  }
  return absl::OkStatus();
}

void SurveyGraph::State::StartAtFirstPose() {
  const Pose first = chains.front().Corrected(network).points.front().world_from_base;
  const Pose shift = LevelPose(first.translation(), Yaw(first.linear())).inverse();
  for (std::size_t node = graph::kWorld + 1; node < network.nodes.size(); ++node) {
    network.nodes[node].pose = shift * network.nodes[node].pose;
  }
}

SurveyGraph::SurveyGraph(const GraphOptions& options) : state_(std::make_unique<State>()) {
  state_->options = options;
}

SurveyGraph::~SurveyGraph() = default;

void SurveyGraph::SetMap(const std::optional<Georeference>& georeference) {
  state_->network.has_map = true;
  state_->map_georeference = georeference;
}

void SurveyGraph::AddTile(const Tile& tile) { state_->map[tile.id] = graph::FeaturesOf(tile); }

void SurveyGraph::AddDrive(GraphDrive drive) {
  std::vector<graph::Chain>& chains = state_->chains;
  if (!chains.empty()) chains.back().Close();
  const int first_node = chains.empty() ? graph::kWorld + 1 : chains.back().end_node();
  chains.emplace_back(std::move(drive), first_node);
}

bool SurveyGraph::Wants(TimeNs time, int lidar) const {
  return state_->chains.back().Wants(time, lidar);
}

void SurveyGraph::Add(const Scan& scan) { state_->chains.back().Add(scan); }

absl::StatusOr<GraphSolution> SurveyGraph::Solve() {
  State& state = *state_;
  graph::Network& network = state.network;
  if (state.chains.empty()) return absl::InvalidArgumentError("there is no drive to survey");
  state.chains.back().Close();
  for (const graph::Chain& chain : state.chains) chain.AddTo(network);

  GraphSolution solution;
  absl::Status status = state.ChooseFrame(solution);
  if (!status.ok()) return status;
  graph::LoopFinder finder(state.chains, state.map, network);
  state.TieDrives(finder);
  status = state.CheckTies(finder, solution);
  if (!status.ok()) return status;
  state.WarnOfFixes(solution);
  if (!network.has_map && !solution.georeference) state.StartAtFirstPose();

  for (const graph::Chain& chain : state.chains) solution.paths.push_back(chain.Corrected(network));
  solution.loops = finder.Report();
  for (const graph::Fix& fix : network.fixes) {
    solution.fixes.push_back({fix.drive, fix.time, network.Antenna(fix),
                              network.Residual(fix) + network.earth_shift, fix.used});
    if (!fix.has_height) solution.fixes.back().residual.z() = 0;
  }
  return solution;
}

}  // namespace pilotage::survey
