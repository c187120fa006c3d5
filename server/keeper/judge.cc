#include "server/keeper/judge.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/change/compare.h"
#include "core/status_macros.h"
#include "server/keeper/evidence_reader.h"

namespace pilotage {
namespace {

using Outcome = Receipt::Outcome;

Judgement Unrecorded(Outcome outcome, std::string reason) {
  Judgement judgement;
  judgement.receipt.outcome = outcome;
  judgement.receipt.reason = std::move(reason);
  return judgement;
}

absl::StatusOr<Judgement> Weigh(const change::Source& source, const change::Submap& submap,
                                const MapView& view, const Journal& journal) {
  using Verdict = Submission::Verdict;
  const change::Alignment alignment = change::Align(submap, view);
  Receipt receipt = {Outcome::kRejected, 0, alignment.misfit, alignment.reason, 0};
  Submission submission = {source,           submap.begin,     Verdict::kRejected,
                           alignment.misfit, alignment.reason, {}};
  if (alignment.misfit == change::Misfit::kNone && alignment.weight > 0) {
    std::set<TileId> ids;
    for (const auto& tile : view.tiles()) ids.insert(tile->tile().id);
    EvidenceReader reader(journal, {});
    ASSIGN_OR_RETURN(const change::Ledgers ledgers, reader.Read(ids));
    submission.evidence = change::Compare(submap, alignment, view, ledgers);
    submission.verdict = alignment.weight < 1 ? Verdict::kDownWeighted : Verdict::kAccepted;
    receipt.outcome = Outcome::kCounted;
    receipt.weight = alignment.weight;
  }
  return Judgement{std::move(receipt), std::move(submission), {}};
}

std::uint64_t VersionOf(TileId id, const MapInfo& map) {
  const auto listed = map.tile_versions.find(id);
  return listed == map.tile_versions.end() ? 0 : listed->second;
}

bool StillHolds(const Judgement& judgement, const MapInfo& map) {
  return judgement.submission && std::ranges::all_of(judgement.judged_on, [&](const auto& tile) {
           return VersionOf(tile.first, map) == tile.second;
         });
}

}  // namespace

absl::StatusOr<Judgement> Judge(const change::Source& source, const change::Submap& submap,
                                const Journal& journal, TileViews& views,
                                const Judgement& earlier) {
  ASSIGN_OR_RETURN(const bool seen, journal.HasSeen({source.vehicle, submap.begin}));
  if (seen) return Unrecorded(Outcome::kDuplicate, "the server already has it");
  if (const auto vehicle = journal.vehicle(source.vehicle); vehicle && vehicle->quarantined) {
    return Unrecorded(Outcome::kQuarantined, "an operator has quarantined the vehicle");
  }
  if (source.time_s <= journal.head().clock_s - change::kEvidenceLifeS) {
    return Unrecorded(Outcome::kTooOld,
                      absl::StrFormat("it is at least %d days older than the map's newest submap",
                                      change::kEvidenceLifeS / change::kDayS));
  }
  const std::shared_ptr<const MapStore> map = journal.map();
  if (StillHolds(earlier, map->info())) return earlier;
  const std::vector<TileId> under = change::TilesUnder(submap);
  if (std::ranges::none_of(under,
                           [&](TileId id) { return map->info().tile_versions.contains(id); })) {
    const Eigen::Vector3d place = submap.map_from_base.translation();
    return Unrecorded(Outcome::kOffSite,
                      absl::StrFormat("the map has no tile under what it saw from (%.0f, %.0f)",
                                      place.x(), place.y()));
  }
  ASSIGN_OR_RETURN(Judgement judgement,
                   Weigh(source, submap, views.View(*map, {under.begin(), under.end()}), journal));
  for (const TileId id : under) judgement.judged_on[id] = VersionOf(id, map->info());
  return judgement;
}

}  // namespace pilotage
