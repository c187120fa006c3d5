#include "server/replica/owed_entries.h"

#include <algorithm>
#include <ctime>
#include <set>
#include <utility>

#include "core/status_macros.h"
#include "server/replica/links.h"
#include "storage/journal_codec.h"
#include "storage/map_backup.h"
#include "storage/map_keys.h"
#include "storage/tile_codec.h"

namespace pilotage {
namespace {

// It sorts before those of submaps. Its record is a publication that only lists its tiles.
std::string VersionKey() { return keys::OfNumber(keys::kOwed, 0); }

std::string SubmapKey(const Submission& submission) {
  const std::string dated =
      keys::SeenByAge(submission.source.time_s, {submission.source.vehicle, submission.begin});
  return keys::kOwed + dated;
}

absl::StatusOr<bool> IsWanted(const Submission& submission, const Journal& journal) {
  const change::Source& source = submission.source;
  ASSIGN_OR_RETURN(const bool seen, journal.HasSeen({source.vehicle, submission.begin}));
  return !seen && source.time_s > journal.head().clock_s - change::kEvidenceLifeS &&
         !journal.vehicle(source.vehicle).value_or(VehicleRecord()).quarantined;
}

// Goes through the old journal from its newest entry back to the last that the two share.
class Audit {
 public:
  Audit(const Journal& old, const Journal& fresh, MapDatabase& successor)
      : old_(old), fresh_(fresh), successor_(successor) {}

  absl::StatusOr<Carried> Run() {
    const auto owe = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
      ASSIGN_OR_RETURN(const JournalEntry entry, DecodeRecord<JournalEntry>(key, value));
      RETURN_IF_ERROR(Owe(entry));
      return true;
    };
    RETURN_IF_ERROR(old_.database().Scan(keys::kOwed, owe));
    const JournalHead head = old_.head();
    for (std::int64_t sequence = head.sequence; sequence > head.compacted; --sequence) {
      ASSIGN_OR_RETURN(const auto link, ReadLink(old_.database(), sequence));
      if (!link) break;
      ASSIGN_OR_RETURN(const bool shared, HasLink(successor_, *link));
      if (shared) break;
      RETURN_IF_ERROR(Look(sequence));
    }
    std::ranges::reverse(carried_.lost_orders);
    if (lost_.record.version == 0) return carried_;
    lost_.record.tiles.assign(tiles_.begin(), tiles_.end());
    RETURN_IF_ERROR(successor_.Write({{VersionKey(), EncodeRecord(JournalEntry{0, {}, lost_})}}));
    return carried_;
  }

 private:
  // The successor may have the entry after all, and have compacted its link.
  absl::Status Look(std::int64_t sequence) {
    const std::string key = keys::OfNumber(keys::kOrder, sequence);
    ASSIGN_OR_RETURN(const StoredValue order, old_.database().Get(key));
    ASSIGN_OR_RETURN(const StoredValue kept, successor_.Get(key));
    if (order && order != kept) {
      ASSIGN_OR_RETURN(carried_.lost_orders.emplace_back(), DecodeRecord<OrderRecord>(key, *order));
    }
    ASSIGN_OR_RETURN(const JournalEntry entry, old_.ReadEntry(sequence));
    if (const auto* publication = std::get_if<Publication>(&entry.what)) {
      const std::string item = keys::OfNumber(keys::kHistory, publication->record.version);
      ASSIGN_OR_RETURN(const StoredValue theirs, successor_.Get(item));
      ASSIGN_OR_RETURN(const StoredValue own, old_.database().Get(item));
      if (theirs ? theirs == own : sequence <= fresh_.head().compacted) return absl::OkStatus();
    }
    return Owe(entry);
  }

  absl::Status Owe(const JournalEntry& entry) {
    if (const auto* publication = std::get_if<Publication>(&entry.what)) {
      lost_.record.version = std::max(lost_.record.version, publication->record.version);
      tiles_.insert(publication->record.tiles.begin(), publication->record.tiles.end());
    }
    const auto* submission = std::get_if<Submission>(&entry.what);
    if (submission == nullptr) return absl::OkStatus();
    ASSIGN_OR_RETURN(const bool wanted, IsWanted(*submission, fresh_));
    if (!wanted) return absl::OkStatus();
    ++carried_.submaps;
    return successor_.Write({{SubmapKey(*submission), EncodeRecord(entry)}});
  }

  const Journal& old_;
  const Journal& fresh_;
  MapDatabase& successor_;
  Carried carried_;
  Publication lost_;
  std::set<TileId> tiles_;
};

absl::StatusOr<Publication> Renumber(const VersionRecord& lost, const Journal& journal) {
  Publication jump = JumpToUnusedVersion(lost.version, {"", std::time(nullptr)}, journal);
  const std::shared_ptr<const MapStore> map = journal.map();
  for (const TileId id : lost.tiles) {
    if (!map->info().tile_versions.contains(id)) continue;
    ASSIGN_OR_RETURN(Tile tile, map->Read(id));
    tile.version = jump.record.version;
    ASSIGN_OR_RETURN(jump.tiles[id], EncodeTile(tile));
    jump.record.tiles.push_back(id);
  }
  return jump;
}

}  // namespace

absl::StatusOr<Carried> CarryOver(const Journal& old,
                                  const std::shared_ptr<MapDatabase>& successor) {
  ASSIGN_OR_RETURN(const auto fresh, Journal::Open(successor));
  return Audit(old, *fresh, *successor).Run();
}

absl::StatusOr<std::optional<Debt>> NextDebt(const Journal& journal) {
  std::optional<Debt> debt;
  const auto take = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    debt = Debt{key, std::nullopt};
    ASSIGN_OR_RETURN(debt->entry, DecodeRecord<JournalEntry>(key, value));
    return false;
  };
  RETURN_IF_ERROR(journal.database().Scan(keys::kOwed, take));
  if (!debt) return debt;
  JournalEntry& entry = *debt->entry;
  entry.sequence = 0;
  if (auto* publication = std::get_if<Publication>(&entry.what)) {
    ASSIGN_OR_RETURN(*publication, Renumber(publication->record, journal));
    entry.actor = publication->record.actor;
  } else if (const auto* submission = std::get_if<Submission>(&entry.what)) {
    ASSIGN_OR_RETURN(const bool wanted, IsWanted(*submission, journal));
    if (!wanted) debt->entry.reset();
  }
  return debt;
}

absl::Status OweVersion(Journal& journal) {
  ASSIGN_OR_RETURN(const auto owed, OwedVersion(journal));
  if (owed) return absl::OkStatus();
  Publication lost;
  lost.record.version = journal.map()->info().version;
  return journal.Note({{VersionKey(), EncodeRecord(JournalEntry{0, {}, lost})}});
}

absl::StatusOr<std::optional<VersionRecord>> OwedVersion(const Journal& journal) {
  ASSIGN_OR_RETURN(const JournalEntry entry,
                   ReadRecord<JournalEntry>(journal.database().reader(), VersionKey()));
  const auto* lost = std::get_if<Publication>(&entry.what);
  return lost != nullptr ? std::optional(lost->record) : std::nullopt;
}

}  // namespace pilotage
