#include "server/keeper/publications.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/change/refresh.h"
#include "core/change/tile_edits.h"
#include "core/status_macros.h"
#include "server/keeper/map_keeper.h"
#include "storage/format_version.h"
#include "storage/pole_index.h"
#include "storage/tile_codec.h"
#include "storage/tile_rules.h"

namespace pilotage {
namespace {

using change::CellKey;

// A cylinder voxel belongs to a pole whose centre is nearer than this.
constexpr double kPoleReachM = 3;
constexpr std::size_t kMaxPublicationBytes = std::size_t{1} << 30;

Tile EmptyTile(TileId id) {
  Tile tile;
  tile.id = id;
  return tile;
}

Eigen::AlignedBox2d SquareOf(TileId id, VoxelCell cell) {
  const Eigen::Vector2d corner =
      TileOrigin(id).head<2>() + Eigen::Vector2d(cell.x, cell.y) * kVoxelSizeM;
  return {corner, corner + Eigen::Vector2d::Constant(kVoxelSizeM)};
}

// Collects the tiles of the next version.
class NextVersion {
 public:
  NextVersion(VersionRecord::Cause cause, const Journal& journal, TileViews& views)
      : journal_(journal), map_(journal.map()), views_(views) {
    publication_.builds_on = map_->info().version;
    publication_.record.version = publication_.builds_on + 1;
    publication_.record.cause = cause;
    publication_.record.sensor_s = journal.head().clock_s;
  }

  const MapStore& map() const { return *map_; }
  Publication& publication() { return publication_; }

  // Empty where the map has none.
  absl::StatusOr<std::shared_ptr<const IndexedTile>> Current(TileId id) {
    if (map_->info().tile_versions.contains(id)) return views_.Get(*map_, id);
    return std::make_shared<const IndexedTile>(EmptyTile(id));
  }

  // Returns the cells that it changes.
  absl::StatusOr<std::vector<CellKey>> Put(Tile tile) {
    tile.version = publication_.record.version;
    ASSIGN_OR_RETURN(std::string encoded, EncodeTile(tile));
    // Rounded, as every reader will have it.
    ASSIGN_OR_RETURN(const Tile stored, DecodeTile(tile.id, encoded));
    ASSIGN_OR_RETURN(const auto old, Current(tile.id));
    std::vector<CellKey> cells = change::DifferingCells(old->tile(), stored);
    if (cells.empty()) return cells;
    bytes_ += encoded.size();
    if (bytes_ > kMaxPublicationBytes) {
      return absl::InvalidArgumentError("one version may hold 1 GiB of tiles; take a smaller area");
    }
    publication_.tiles[tile.id] = std::move(encoded);
    for (const CellKey& key : cells) publication_.record.bounds.extend(SquareOf(tile.id, key.cell));
    const Tile& cylinders = cylinders_[tile.id] = CylindersOf(stored);
    for (const CellKey& key : change::DifferingCells(old->cylinders(), cylinders)) {
      const std::vector<TileId> near =
          TilesAround(SquareOf(tile.id, key.cell).center(), kPoleReachM);
      stale_poles_.insert(near.begin(), near.end());
    }
    return cells;
  }

  // Evidence about cells that an operator has rewritten is evidence against another map.
  template <typename Chosen>
  absl::Status Forget(TileId id, const Chosen& chosen) {
    ASSIGN_OR_RETURN(const LedgerMemo::Shared ledger, journal_.ReadLedger(id));
    for (const auto& [key, suspect] : ledger->suspects) {
      if (chosen(key)) publication_.forgotten[id].push_back(key);
    }
    return absl::OkStatus();
  }

  absl::StatusOr<Publication> Finish() {
    for (const auto& [id, encoded] : publication_.tiles) publication_.record.tiles.push_back(id);
    for (const TileId id : stale_poles_) RETURN_IF_ERROR(PatchPoles(id));
    return std::move(publication_);
  }

 private:
  absl::Status PatchPoles(TileId id) {
    std::vector<const Tile*> around;
    for (const TileId near : WithNeighbours({id})) {
      if (!cylinders_.contains(near)) {
        const auto tile = Current(near);
        // The index keeps the poles that it has for a damaged tile.
        if (!tile.ok() && near == id) return absl::OkStatus();
        if (!tile.ok()) continue;
        cylinders_[near] = (*tile)->cylinders();
      }
      around.push_back(&cylinders_[near]);
    }
    std::vector<Pole> poles = FindPoles(around);
    std::erase_if(poles, [&](const Pole& pole) { return TileAt(pole.centre.head<2>()) != id; });
    ASSIGN_OR_RETURN(publication_.poles[id], EncodePolePatch(map_->info().id, poles));
    return absl::OkStatus();
  }

  const Journal& journal_;
  std::shared_ptr<const MapStore> map_;
  TileViews& views_;
  Publication publication_;
  std::size_t bytes_ = 0;
  std::map<TileId, Tile> cylinders_;  // as of the next version
  std::set<TileId> stale_poles_;
};

template <typename Value>
void SortUnique(std::vector<Value>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

void Describe(const std::vector<change::Change>& changes, Publication& publication) {
  VersionRecord& record = publication.record;
  for (const change::Change& change : changes) {
    record.kinds.push_back(change.kind);
    std::ranges::copy(change.witnesses, std::back_inserter(record.witnesses));
    for (const auto& [id, keys] : change.ready) {
      std::ranges::copy(keys, std::back_inserter(publication.settled[id]));
    }
  }
  SortUnique(record.kinds);
  SortUnique(record.witnesses);
  for (auto& [id, keys] : publication.settled) SortUnique(keys);
}

absl::Status NotInHistory(std::uint64_t version, const Journal& journal) {
  const std::uint64_t current = journal.map()->info().version;
  if (version == 0 || version > current) {
    return absl::NotFoundError(
        absl::StrCat("there is no version ", version, "; the map has version ", current));
  }
  if (version == kFirstMapVersion) {
    return absl::FailedPreconditionError("version 1 is the map as imported: nothing came before");
  }
  return absl::FailedPreconditionError(absl::StrCat(
      "version ", version, " is no longer in the history, which has been compacted or restored; ",
      "restore a backup, or resurvey the area"));
}

// The tiles of the survey by id, and null for those of the map that the area reaches without one.
absl::StatusOr<std::map<TileId, const Tile*>> TilesToResurvey(const Eigen::AlignedBox2d& area,
                                                              const std::vector<Tile>& survey,
                                                              const MapInfo& map) {
  const auto is_reached = [&](TileId id) {
    const Eigen::AlignedBox2d centres(
        SquareOf(id, {0, 0, 0}).center(),
        SquareOf(id, {kVoxelsPerSide - 1, kVoxelsPerSide - 1, 0}).center());
    return area.intersects(centres);
  };
  std::map<TileId, const Tile*> tiles;
  for (const Tile& tile : survey) {
    RETURN_IF_ERROR(About("the survey's " + TileName(tile.id), CheckTileRules(tile)));
    if (is_reached(tile.id) && !tiles.emplace(tile.id, &tile).second) {
      return absl::InvalidArgumentError("the survey has " + TileName(tile.id) + " twice");
    }
  }
  if (tiles.empty()) {
    return absl::InvalidArgumentError(
        "the survey has nothing in the area; check that both are in the map's frame");
  }
  if (tiles.size() > kMaxResurveyTiles) {
    return absl::InvalidArgumentError(
        absl::StrCat("a resurvey has at most ", kMaxResurveyTiles, " tiles; take a smaller area"));
  }
  for (const auto& [id, version] : map.tile_versions) {
    if (is_reached(id)) tiles.emplace(id, nullptr);
  }
  return tiles;
}

}  // namespace

absl::StatusOr<Publication> PlanRefresh(const std::vector<change::Change>& changes,
                                        EvidenceReader& evidence, const Journal& journal,
                                        TileViews& views) {
  NextVersion next(VersionRecord::Cause::kFleet, journal, views);
  Publication& publication = next.publication();
  Describe(changes, publication);
  // Tile by tile, as the changes may lie far apart.
  for (const auto& [id, keys] : publication.settled) {
    const std::set<TileId> around = WithNeighbours({id});
    ASSIGN_OR_RETURN(const change::Ledgers ledgers, evidence.Read(around));
    const MapView view = views.View(next.map(), around);
    for (Tile& tile : change::Refresh({{id, keys}}, ledgers, view, publication.record.version)) {
      RETURN_IF_ERROR(next.Put(std::move(tile)).status());
    }
  }
  return next.Finish();
}

absl::StatusOr<Publication> PlanRollback(std::uint64_t version, const Journal& journal,
                                         TileViews& views) {
  const absl::StatusOr<VersionTiles> undone = journal.ReadVersion(version);
  if (absl::IsNotFound(undone.status())) return NotInHistory(version, journal);
  RETURN_IF_ERROR(undone.status());
  NextVersion next(VersionRecord::Cause::kRollback, journal, views);
  next.publication().record.undoes = version;
  for (const auto& [id, encoded] : undone->after) {
    ASSIGN_OR_RETURN(const Tile after, DecodeTile(id, encoded));
    Tile before = EmptyTile(id);
    if (const auto old = undone->before.find(id); old != undone->before.end()) {
      ASSIGN_OR_RETURN(before, DecodeTile(id, old->second));
    }
    ASSIGN_OR_RETURN(const auto current, next.Current(id));
    next.publication().record.cells_left += change::CountCellsLeft(before, after, current->tile());
    ASSIGN_OR_RETURN(const auto cells, next.Put(change::Revert(before, after, current->tile())));
    RETURN_IF_ERROR(next.Forget(
        id, [&](const CellKey& key) { return std::ranges::binary_search(cells, key); }));
  }
  if (next.publication().tiles.empty()) {
    return absl::FailedPreconditionError(
        absl::StrCat("the map has nothing of version ", version,
                     " to roll back: later versions have undone or rewritten all its cells"));
  }
  return next.Finish();
}

absl::StatusOr<Publication> PlanResurvey(const Eigen::AlignedBox2d& area,
                                         const std::vector<Tile>& survey, const Journal& journal,
                                         TileViews& views) {
  NextVersion next(VersionRecord::Cause::kResurvey, journal, views);
  ASSIGN_OR_RETURN(const auto tiles, TilesToResurvey(area, survey, next.map().info()));
  for (const auto& entry : tiles) {
    const TileId id = entry.first;
    const Tile* surveyed = entry.second;
    ASSIGN_OR_RETURN(const auto current, next.Current(id));
    Tile fresh = change::Resurvey(surveyed ? *surveyed : EmptyTile(id), area, current->tile());
    ASSIGN_OR_RETURN(const auto cells, next.Put(std::move(fresh)));
    if (surveyed == nullptr && !cells.empty()) {
      return absl::InvalidArgumentError(absl::StrCat("the area reaches into ", TileName(id),
                                                     ", where the survey has nothing, so the map ",
                                                     "would be wiped there; take a smaller area"));
    }
    RETURN_IF_ERROR(
        next.Forget(id, [&](const CellKey& key) { return change::IsInArea(id, key.cell, area); }));
  }
  return next.Finish();
}

}  // namespace pilotage
