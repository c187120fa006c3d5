#include "server/keeper/map_keeper.h"

#include <array>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "core/change/tile_edits.h"
#include "core/status_macros.h"
#include "proto/names.h"
#include "server/keeper/evidence_reader.h"
#include "server/keeper/judge.h"
#include "server/keeper/orders.h"
#include "server/keeper/scribe.h"
#include "server/replica/replicate.h"
#include "storage/map_folder.h"

namespace pilotage {
namespace {

absl::Status CheckOptions(const MapKeeperOptions& options) {
  const change::Rules& rules = options.rules;
  if (!(rules.min_probability >= 0.5 && rules.min_probability <= 0.99)) {
    return absl::InvalidArgumentError("the probability that a change needs is from 0.5 to 0.99");
  }
  if (rules.min_vehicles < 1 || rules.min_vehicles > change::kMaxMinVehicles) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the number of vehicles that a change needs is from 1 to ", change::kMaxMinVehicles));
  }
  if (rules.min_span_s < 0 || rules.min_span_s >= change::kEvidenceLifeS) {
    return absl::InvalidArgumentError(
        absl::StrCat("the time span that a change needs is from 0 to less than ",
                     change::kEvidenceLifeS / change::kDayS, " days"));
  }
  if (options.retention.max_age_s < 0) {
    return absl::InvalidArgumentError("the journal's retention cannot be negative");
  }
  return absl::OkStatus();
}

std::string Corners(const Eigen::AlignedBox2d& area) {
  return absl::StrFormat("%.10g,%.10g,%.10g,%.10g", area.min().x(), area.min().y(), area.max().x(),
                         area.max().y());
}

// Runs a job that has a result.
template <typename Job>
std::invoke_result_t<Job> Run(Scribe& scribe, const Job& job, std::string order = "") {
  std::invoke_result_t<Job> result;
  RETURN_IF_ERROR(scribe.Run([&] { return (result = job()).status(); }, std::move(order)));
  return result;
}

// No submap is dated later than the server's clock, so a map that is ahead of it shows that this
// clock is wrong, or was.
absl::Status CheckWallClock(const Scribe& scribe) {
  const std::int64_t ahead_s = scribe.journal().head().clock_s - scribe.WallClock();
  if (ahead_s <= 0) return absl::OkStatus();
  return absl::UnavailableError(absl::StrCat(
      "the map's newest submap lies ", ahead_s, " s in the server's future; set the server's ",
      "clock or, if it is right, restore a backup from before it ran ahead"));
}

absl::StatusOr<Receipt> Take(const change::Source& source, const change::Submap& submap,
                             const Judgement& ahead, Scribe& scribe) {
  ASSIGN_OR_RETURN(Judgement judgement,
                   Judge(source, submap, scribe.journal(), scribe.views(), ahead));
  // A vehicle drops what is refused.
  if (judgement.receipt.outcome == Receipt::Outcome::kTooOld) {
    RETURN_IF_ERROR(CheckWallClock(scribe));
  }
  if (!judgement.submission) return judgement.receipt;
  std::set<TileId> touched;
  for (const auto& evidence : judgement.submission->evidence) touched.insert(evidence.tile);
  RETURN_IF_ERROR(orders::MakeRoomFor(source.vehicle, scribe));
  RETURN_IF_ERROR(scribe.Append({}, *std::move(judgement.submission)));
  judgement.receipt.published = scribe.PublishReady(touched);
  return judgement.receipt;
}

}  // namespace

std::string_view OutcomeName(Receipt::Outcome outcome) {
  constexpr std::array kNames = {"counted", "duplicate",   "rejected", "off_site",
                                 "too_old", "quarantined", "other_map"};
  return kNames.at(static_cast<std::size_t>(outcome));
}

absl::Status CheckMapToServe(const std::filesystem::path& folder,
                             const ReplicationOptions& options) {
  if (options.on() && IsFreeForMap(folder)) return absl::OkStatus();
  RETURN_IF_ERROR(CheckMapFolder(folder));
  if (IsReplicatedMap(folder) == options.on()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      folder.string() +
      (options.on()
           ? ": is not replicated; for the first server run `pilotage map replicate`, "
             "and give the others an empty folder"
           : ": is replicated; give --nats, or back it up and restore it to serve it alone"));
}

MapKeeper::MapKeeper(std::unique_ptr<Scribe> scribe) : scribe_(std::move(scribe)) {}
MapKeeper::~MapKeeper() = default;

absl::StatusOr<std::unique_ptr<MapKeeper>> MapKeeper::Open(const std::filesystem::path& folder,
                                                           MapKeeperOptions options) {
  RETURN_IF_ERROR(CheckOptions(options));
  RETURN_IF_ERROR(CheckReplication(options.replication));
  RETURN_IF_ERROR(CheckMapToServe(folder, options.replication));
  if (IsFreeForMap(folder)) {
    if (options.tell) options.tell(folder.string() + ": holds no map; asking for a snapshot");
    RETURN_IF_ERROR(JoinReplicatedMap(folder, options.replication).status());
  }
  ASSIGN_OR_RETURN(FileDescriptor lock, LockMapToServe(folder));
  ASSIGN_OR_RETURN(auto database, MapDatabase::OpenToRecover(folder));
  ASSIGN_OR_RETURN(auto journal, Journal::Open(std::move(database)));
  auto scribe = std::make_unique<Scribe>(std::move(lock), std::move(journal), std::move(options));
  RETURN_IF_ERROR(scribe->CatchUp());
  return std::unique_ptr<MapKeeper>(new MapKeeper(std::move(scribe)));
}

std::shared_ptr<const MapStore> MapKeeper::Snapshot() const { return scribe_->journal().map(); }

std::shared_ptr<const IndexedTile> MapKeeper::TileAtHand(TileId id, std::uint64_t version) const {
  return scribe_->views().Find(id, version);
}

std::uint64_t MapKeeper::RestoredVersion() const { return scribe_->journal().head().restored; }

absl::StatusOr<Receipt> MapKeeper::Submit(const change::Source& source,
                                          const change::Submap& submap, std::string_view map_id) {
  if (const std::string id = Snapshot()->info().id; map_id != id) {
    return Receipt{Receipt::Outcome::kOtherMap, 0, change::Misfit::kNone,
                   "it was made on another map than " + id, 0};
  }
  RETURN_IF_ERROR(CheckVehicleId(source.vehicle));
  RETURN_IF_ERROR(Replication().writes);
  // Most of the work needs no turn. Whatever goes wrong here is met again in the turn.
  const Judgement ahead =
      Judge(source, submap, scribe_->journal(), scribe_->views()).value_or(Judgement());
  return Run(*scribe_, [&] { return Take(source, submap, ahead, *scribe_); });
}

std::map<std::string, VehicleRecord> MapKeeper::Vehicles() const {
  return scribe_->journal().vehicles();
}

MapSettings MapKeeper::Settings() const { return scribe_->journal().settings(); }

KeeperStats MapKeeper::Stats() const { return scribe_->Stats(); }

ReplicaStatus MapKeeper::Replication() const { return scribe_->Replication(); }

double MapKeeper::BusyForS() const { return scribe_->BusyForS(); }

std::int64_t MapKeeper::Sequence() const { return scribe_->journal().head().sequence; }

absl::StatusOr<EvidenceSummary> MapKeeper::Evidence() const {
  EvidenceReader reader(scribe_->journal(), scribe_->options().rules);
  EvidenceSummary summary;
  ASSIGN_OR_RETURN(summary.changes, reader.AllChanges());
  ASSIGN_OR_RETURN(const change::Ledgers ledgers, reader.Read({}));
  for (const auto& [id, ledger] : ledgers) summary.observed_s[id] = ledger->observed_s;
  return summary;
}

absl::StatusOr<std::vector<change::Change>> MapKeeper::Changes() const {
  return EvidenceReader(scribe_->journal(), scribe_->options().rules).AllChanges();
}

absl::StatusOr<std::vector<CellInDoubt>> MapKeeper::CellsInDoubt(
    const Eigen::AlignedBox2d& area) const {
  const Journal& journal = scribe_->journal();
  const std::int64_t now_s = journal.head().clock_s;
  const std::shared_ptr<const MapStore> map = journal.map();
  std::vector<CellInDoubt> cells;
  for (const auto& [id, version] : map->info().tile_versions) {
    const Eigen::Vector2d corner = TileOrigin(id).head<2>();
    if (!area.intersects({corner, corner + Eigen::Vector2d::Constant(kTileSizeM)})) continue;
    ASSIGN_OR_RETURN(const LedgerMemo::Shared ledger, journal.ReadLedger(id));
    for (const auto& [key, suspect] : ledger->suspects) {
      if (!change::IsInArea(id, key.cell, area)) continue;
      const double layer = key.kind == change::Kind::kGround ? 0 : key.cell.z + 0.5;
      const Eigen::Vector3d in_cells(key.cell.x + 0.5, key.cell.y + 0.5, layer);
      cells.push_back({TileOrigin(id) + in_cells * kVoxelSizeM, key.kind,
                       change::Probability(suspect, scribe_->options().rules, now_s)});
    }
  }
  return cells;
}

absl::StatusOr<std::vector<VersionRecord>> MapKeeper::History() const {
  return scribe_->journal().History();
}

absl::StatusOr<std::vector<OrderRecord>> MapKeeper::Orders(std::size_t count) const {
  return scribe_->journal().Orders(count);
}

absl::StatusOr<VersionRecord> MapKeeper::Approve(std::uint32_t change_id, const Actor& actor) {
  return Run(
      *scribe_, [&] { return orders::Approve(change_id, actor, *scribe_); },
      absl::StrCat("approved change ", change_id));
}

absl::Status MapKeeper::Dismiss(std::uint32_t change_id, const Actor& actor) {
  return scribe_->Run([&] { return orders::Dismiss(change_id, actor, *scribe_); },
                      absl::StrCat("dismissed change ", change_id));
}

absl::Status MapKeeper::SetMode(PublishMode mode, const Actor& actor) {
  return scribe_->Run([&] { return orders::SetMode(mode, actor, *scribe_); },
                      mode == PublishMode::kAutomatic ? "made publishing automatic"
                                                      : "made publishing approve-first");
}

absl::Status MapKeeper::Freeze(const std::string& name, const Eigen::AlignedBox2d& area,
                               const Actor& actor) {
  return scribe_->Run([&] { return orders::Freeze(name, area, actor, *scribe_); },
                      absl::StrCat("froze zone ", name, " at ", Corners(area)));
}

absl::Status MapKeeper::Unfreeze(const std::string& name, const Actor& actor) {
  return scribe_->Run([&] { return orders::Unfreeze(name, actor, *scribe_); },
                      "unfroze zone " + name);
}

absl::StatusOr<VersionRecord> MapKeeper::RollBack(std::uint64_t version, const Actor& actor) {
  return Run(
      *scribe_, [&] { return orders::RollBack(version, actor, *scribe_); },
      absl::StrCat("rolled back version ", version));
}

absl::StatusOr<std::vector<VersionRecord>> MapKeeper::Quarantine(const std::string& vehicle,
                                                                 const Actor& actor) {
  return Run(
      *scribe_, [&] { return orders::Quarantine(vehicle, actor, *scribe_); },
      "quarantined " + vehicle);
}

absl::Status MapKeeper::Release(const std::string& vehicle, const Actor& actor) {
  return scribe_->Run([&] { return orders::Release(vehicle, actor, *scribe_); },
                      "released " + vehicle);
}

absl::StatusOr<VersionRecord> MapKeeper::Resurvey(const Eigen::AlignedBox2d& area,
                                                  const std::vector<Tile>& tiles,
                                                  const Actor& actor) {
  return Run(
      *scribe_, [&] { return orders::Resurvey(area, tiles, actor, *scribe_); },
      "resurveyed " + Corners(area));
}

absl::Status MapKeeper::Compact() {
  return scribe_->Run([&] { return scribe_->CompactAll(); });
}

}  // namespace pilotage
