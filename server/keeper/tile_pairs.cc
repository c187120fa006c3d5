// MapKeeper's views of the map before and after a change. They write nothing, and take no turn.
#include <algorithm>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/change/refresh.h"
#include "core/status_macros.h"
#include "server/keeper/evidence_reader.h"
#include "server/keeper/map_keeper.h"
#include "server/keeper/scribe.h"
#include "storage/tile_codec.h"

namespace pilotage {

absl::StatusOr<TilePair> MapKeeper::TilesOfVersion(std::uint64_t version,
                                                   const Eigen::AlignedBox2d& area,
                                                   std::size_t most) const {
  const absl::StatusOr<VersionTiles> written = scribe_->journal().ReadVersion(version);
  if (absl::IsNotFound(written.status())) {
    return absl::NotFoundError(absl::StrCat("version ", version, " is not in the history"));
  }
  RETURN_IF_ERROR(written.status());
  TilePair pair;
  for (const auto& [id, encoded] : written->after) {
    if (pair.after.size() >= most) break;
    const Eigen::Vector2d corner = TileOrigin(id).head<2>();
    if (!area.intersects({corner, corner + Eigen::Vector2d::Constant(kTileSizeM)})) continue;
    ASSIGN_OR_RETURN(pair.after[id], DecodeTile(id, encoded));
    if (const auto old = written->before.find(id); old != written->before.end()) {
      ASSIGN_OR_RETURN(pair.before[id], DecodeTile(id, old->second));
    }
  }
  return pair;
}

absl::StatusOr<TilePair> MapKeeper::Preview(std::uint32_t change_id, std::size_t most) const {
  const std::shared_ptr<const MapStore> map = Snapshot();
  EvidenceReader evidence(scribe_->journal(), scribe_->options().rules);
  ASSIGN_OR_RETURN(const std::vector<change::Change> changes, evidence.AllChanges());
  const auto found = std::ranges::find(changes, change_id, &change::Change::id);
  if (found == changes.end()) {
    return absl::NotFoundError(absl::StrCat(
        "there is no change ", change_id, "; it may have been published, dismissed or renumbered"));
  }
  TileViews& views = scribe_->views();
  TilePair pair;
  for (const auto& [id, keys] : found->cells) {
    if (pair.after.size() >= most) break;
    const std::set<TileId> around = WithNeighbours({id});
    ASSIGN_OR_RETURN(const change::Ledgers ledgers, evidence.Read(around));
    ASSIGN_OR_RETURN(const auto current, views.Get(*map, id));
    pair.before[id] = current->tile();
    for (Tile& tile : change::Refresh({{id, keys}}, ledgers, views.View(*map, around),
                                      map->info().version + 1)) {
      pair.after[id] = std::move(tile);
    }
  }
  return pair;
}

}  // namespace pilotage
