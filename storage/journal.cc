#include "storage/journal.h"

#include <deque>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/journal_codec.h"
#include "storage/journal_fold.h"
#include "storage/map_folder.h"

namespace pilotage {
namespace {

// Each takes a millisecond or so, during which no submap is written.
constexpr int kMaxEntriesPerCompaction = 12;

std::int64_t BytesOf(const Edits& edits) {
  std::int64_t bytes = 0;
  for (const auto& [key, value] : edits) bytes += value ? std::ssize(key) + std::ssize(*value) : 0;
  return bytes;
}

// The records that come and go with an entry. `state` is that before it.
absl::StatusOr<Edits> RecordsOf(const JournalEntry& entry, const ReadKey& state) {
  Edits records;
  records[keys::OfNumber(keys::kEntry, entry.sequence)] = EncodeRecord(entry);
  const auto* publication = std::get_if<Publication>(&entry.what);
  if (publication == nullptr) return records;
  const VersionRecord& record = publication->record;
  records[keys::OfNumber(keys::kHistory, record.version)] =
      EncodeRecord(HistoryItem{entry.sequence, record});
  for (const auto& [id, encoded] : publication->tiles) {
    ASSIGN_OR_RETURN(StoredValue before, state(keys::OfTile(keys::kTile, id)));
    records[keys::Before(record.version, id)] = EncodeRecord(before);
  }
  return records;
}

// What RecordsOf() made for a version, as it is stored.
absl::StatusOr<Edits> StoredRecordsOf(const HistoryItem& item, const MapDatabase& database) {
  Edits records = {{keys::OfNumber(keys::kEntry, item.sequence), std::nullopt},
                   {keys::OfNumber(keys::kHistory, item.record.version), std::nullopt}};
  for (const TileId id : item.record.tiles) records[keys::Before(item.record.version, id)];
  for (auto& record : records) {
    ASSIGN_OR_RETURN(record.second, database.Get(record.first));
  }
  return records;
}

// The oldest `limit` of the versions whose entries are part of the base.
absl::StatusOr<std::vector<HistoryItem>> CompactedVersions(const MapDatabase& database,
                                                           std::int64_t compacted,
                                                           std::size_t limit) {
  std::vector<HistoryItem> items;
  const auto take = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(HistoryItem item, DecodeRecord<HistoryItem>(key, value));
    if (std::cmp_greater(item.sequence, compacted)) return false;
    items.push_back(std::move(item));
    return items.size() < limit;
  };
  RETURN_IF_ERROR(database.Scan(keys::kHistory, take));
  return items;
}

// The entry, its effects, and for the base each value that is overwritten for the first time.
// `changed` gets the keys of the effects.
absl::StatusOr<Edits> EditsFor(const JournalEntry& entry, const MapDatabase& database,
                               std::int64_t journal_bytes, LedgerMemo& ledgers,
                               std::vector<std::string>& changed) {
  ASSIGN_OR_RETURN(Edits edits, RecordsOf(entry, database.reader()));
  edits[keys::kJournalBytes] = EncodeRecord<std::int64_t>(journal_bytes + BytesOf(edits));
  ASSIGN_OR_RETURN(Edits effects, Fold(entry, database.reader(), ledgers));
  for (const auto& [key, value] : effects) {
    changed.push_back(key);
    ASSIGN_OR_RETURN(const StoredValue kept, database.Get(keys::kBase + key));
    if (kept) continue;
    ASSIGN_OR_RETURN(const StoredValue old, database.Get(key));
    edits[keys::kBase + key] = EncodeRecord(old);
  }
  edits.merge(effects);
  return edits;
}

// Moves the base forward, entry by entry.
class Compaction {
 public:
  Compaction(const MapDatabase& database, const JournalHead& head, LedgerMemo& ledgers)
      : database_(database), ledgers_(ledgers), head_(head) {}

  const JournalHead& head() const { return head_; }

  // The newest entry need not be folded again if `changed` has its keys: it leads to the present.
  absl::Status Take(const JournalEntry& entry, const std::vector<std::string>& changed) {
    const ReadKey base = [this](const std::string& key) { return ReadBase(key); };
    if (!std::holds_alternative<Publication>(entry.what)) {
      ASSIGN_OR_RETURN(const Edits records, RecordsOf(entry, base));
      for (const auto& [key, value] : records) edits_[key] = std::nullopt;
      head_.bytes -= BytesOf(records);
    }
    // The link to the base stays.
    const std::string link = keys::OfNumber(keys::kLink, head_.compacted++);
    ASSIGN_OR_RETURN(const StoredValue linked, database_.Get(link));
    if (linked) edits_[link] = std::nullopt;
    if (head_.compacted == head_.sequence && !changed.empty()) {
      for (const std::string& key : changed) {
        base_.erase(key);
        edits_[keys::kBase + key] = std::nullopt;
      }
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(Edits effects, Fold(entry, base, ledgers_));
    for (auto& [key, value] : effects) base_[key] = std::move(value);
    return absl::OkStatus();
  }

  absl::StatusOr<Edits> Finish() {
    for (const auto& [key, value] : base_) {
      ASSIGN_OR_RETURN(const StoredValue present, database_.Get(key));
      edits_[keys::kBase + key] = value == present ? StoredValue() : EncodeRecord(value);
    }
    edits_[keys::kCompacted] = EncodeRecord(head_.compacted);
    edits_[keys::kJournalBytes] = EncodeRecord(head_.bytes);
    return std::move(edits_);
  }

 private:
  absl::StatusOr<StoredValue> ReadBase(const std::string& key) const {
    if (const auto moved = base_.find(key); moved != base_.end()) return moved->second;
    ASSIGN_OR_RETURN(const StoredValue kept, database_.Get(keys::kBase + key));
    return kept ? DecodeRecord<StoredValue>(keys::kBase + key, *kept) : database_.Get(key);
  }

  const MapDatabase& database_;
  LedgerMemo& ledgers_;
  JournalHead head_;
  Edits base_;
  Edits edits_;
};

absl::StatusOr<VersionTiles> TilesOf(Publication publication, const MapDatabase& database) {
  VersionTiles tiles;
  tiles.after = std::move(publication.tiles);
  for (const auto& [id, encoded] : tiles.after) {
    const std::string key = keys::Before(publication.record.version, id);
    ASSIGN_OR_RETURN(const StoredValue kept, database.Get(key));
    ASSIGN_OR_RETURN(StoredValue before, DecodeRecord<StoredValue>(key, kept.value_or("")));
    if (before) tiles.before[id] = *std::move(before);
  }
  return tiles;
}

template <typename Record>
absl::Status DecodeInto(Record& record, const std::string& key, std::string_view encoded) {
  ASSIGN_OR_RETURN(record, DecodeRecord<Record>(key, encoded));
  return absl::OkStatus();
}

}  // namespace

Journal::Journal(std::shared_ptr<MapDatabase> database) : database_(std::move(database)) {}

absl::StatusOr<std::unique_ptr<Journal>> Journal::Open(std::shared_ptr<MapDatabase> database) {
  std::unique_ptr<Journal> journal(new Journal(std::move(database)));
  RETURN_IF_ERROR(journal->Load());
  return journal;
}

absl::Status Journal::Named(const absl::Status& fault) const {
  return fault.ok() ? fault : InMap(database_->name(), fault);
}

absl::Status Journal::Load() {
  ASSIGN_OR_RETURN(MapStore map, MapStore::Over(database_->Snapshot()));
  Held held;
  const auto absorb = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    RETURN_IF_ERROR(held.Absorb(key, std::string(value)));
    return true;
  };
  for (const char* prefix : {keys::kSequence, keys::kCompacted, keys::kJournalBytes, keys::kClock,
                             keys::kRestored, keys::kSettings, keys::kVehicle}) {
    RETURN_IF_ERROR(Named(database_->Scan(prefix, absorb)));
  }
  loaded_ = true;
  newest_changed_.clear();
  oldest_wall_s_.reset();
  oldest_version_wall_s_.reset();
  const std::lock_guard lock(mutex_);
  held_ = std::move(held);
  map_ = std::make_shared<const MapStore>(std::move(map));
  return absl::OkStatus();
}

// Passes over the records that are not kept in memory.
absl::Status Journal::Held::Absorb(const std::string& key, const StoredValue& value) {
  if (key.starts_with(keys::kVehicle)) {
    const std::string id = key.substr(std::string_view(keys::kVehicle).size());
    if (value) return DecodeInto(vehicles[id], key, *value);
    vehicles.erase(id);
  }
  if (!value) return absl::OkStatus();
  if (key == keys::kSequence) return DecodeInto(head.sequence, key, *value);
  if (key == keys::kCompacted) return DecodeInto(head.compacted, key, *value);
  if (key == keys::kJournalBytes) return DecodeInto(head.bytes, key, *value);
  if (key == keys::kClock) return DecodeInto(head.clock_s, key, *value);
  if (key == keys::kRestored) return DecodeInto(head.restored, key, *value);
  if (key == keys::kSettings) return DecodeInto(settings, key, *value);
  return absl::OkStatus();
}

std::shared_ptr<const MapStore> Journal::map() const {
  const std::lock_guard lock(mutex_);
  return map_;
}

JournalHead Journal::head() const {
  const std::lock_guard lock(mutex_);
  return held_.head;
}

MapSettings Journal::settings() const {
  const std::lock_guard lock(mutex_);
  return held_.settings;
}

std::map<std::string, VehicleRecord> Journal::vehicles() const {
  const std::lock_guard lock(mutex_);
  return held_.vehicles;
}

std::optional<VehicleRecord> Journal::vehicle(const std::string& id) const {
  const std::lock_guard lock(mutex_);
  const auto found = held_.vehicles.find(id);
  if (found == held_.vehicles.end()) return std::nullopt;
  return found->second;
}

std::size_t Journal::vehicle_count() const {
  const std::lock_guard lock(mutex_);
  return held_.vehicles.size();
}

absl::StatusOr<LedgerMemo::Shared> Journal::ReadLedger(TileId id) const {
  auto ledger = ledgers_.Read(database_->reader(), keys::OfTile(keys::kLedger, id));
  RETURN_IF_ERROR(Named(ledger.status()));
  return ledger;
}

absl::Status Journal::ScanLedgers(const VisitLedger& visit, std::optional<TileId> first) const {
  const auto decode = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(const LedgerMemo::Shared ledger, ledgers_.Decode(key, value));
    const std::optional<TileId> id = keys::TileIn(key);
    return !id || visit(*id, ledger);
  };
  return Named(
      database_->Scan(keys::kLedger, decode, first ? keys::OfTile(keys::kLedger, *first) : ""));
}

absl::StatusOr<bool> Journal::HasSeen(const SubmapId& submap) const {
  const absl::StatusOr<StoredValue> seen = database_->Get(keys::Seen(submap));
  RETURN_IF_ERROR(Named(seen.status()));
  return seen->has_value();
}

absl::StatusOr<std::vector<SubmapId>> Journal::SeenBefore(std::int64_t time_s,
                                                          std::size_t limit) const {
  std::vector<SubmapId> submaps;
  const auto take = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(const std::int64_t seen_s, DecodeRecord<std::int64_t>(key, value));
    if (seen_s >= time_s) return false;
    if (std::optional<SubmapId> id = keys::SubmapIn(key)) submaps.push_back(*std::move(id));
    return submaps.size() < limit;
  };
  RETURN_IF_ERROR(Named(database_->Scan(keys::kSeenByAge, take)));
  return submaps;
}

absl::StatusOr<JournalEntry> Journal::ReadEntry(std::int64_t sequence) const {
  auto entry =
      ReadRecord<JournalEntry>(database_->reader(), keys::OfNumber(keys::kEntry, sequence));
  RETURN_IF_ERROR(Named(entry.status()));
  if (std::cmp_equal(entry->sequence, sequence)) return entry;
  return Named(absl::DataLossError(absl::StrCat("entry ", sequence, " of the journal is missing")));
}

absl::StatusOr<std::vector<VersionRecord>> Journal::History() const {
  std::vector<VersionRecord> history;
  const auto take = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(HistoryItem item, DecodeRecord<HistoryItem>(key, value));
    history.push_back(std::move(item.record));
    return true;
  };
  RETURN_IF_ERROR(Named(database_->Scan(keys::kHistory, take)));
  return history;
}

absl::StatusOr<std::vector<OrderRecord>> Journal::Orders(std::size_t count) const {
  std::deque<OrderRecord> orders;
  const auto take = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(orders.emplace_back(), DecodeRecord<OrderRecord>(key, value));
    if (orders.size() > count) orders.pop_front();
    return true;
  };
  RETURN_IF_ERROR(Named(database_->Scan(keys::kOrder, take)));
  return std::vector<OrderRecord>(orders.begin(), orders.end());
}

absl::StatusOr<VersionTiles> Journal::ReadVersion(std::uint64_t version) const {
  const auto item =
      ReadRecord<HistoryItem>(database_->reader(), keys::OfNumber(keys::kHistory, version));
  RETURN_IF_ERROR(Named(item.status()));
  if (item->sequence == 0) {
    return Named(absl::NotFoundError(absl::StrCat("its history has no version ", version)));
  }
  ASSIGN_OR_RETURN(JournalEntry entry, ReadEntry(static_cast<std::int64_t>(item->sequence)));
  auto* publication = std::get_if<Publication>(&entry.what);
  if (publication == nullptr) return Named(absl::DataLossError("its history is damaged"));
  absl::StatusOr<VersionTiles> tiles = TilesOf(std::move(*publication), *database_);
  RETURN_IF_ERROR(Named(tiles.status()));
  return tiles;
}

absl::Status Journal::CopyCompactedVersions(MapDatabase& to) const {
  const auto items = CompactedVersions(*database_, head().compacted, SIZE_MAX);
  RETURN_IF_ERROR(Named(items.status()));
  std::int64_t bytes = 0;
  for (const HistoryItem& item : *items) {
    absl::StatusOr<Edits> records = StoredRecordsOf(item, *database_);
    RETURN_IF_ERROR(Named(records.status()));
    bytes += BytesOf(*records);
    (*records)[keys::kJournalBytes] = EncodeRecord(bytes);
    RETURN_IF_ERROR(to.Write(*records));
  }
  return absl::OkStatus();
}

absl::Status Journal::PrepareToWrite() {
  if (!database_->writable()) {
    loaded_ = false;
    RETURN_IF_ERROR(database_->OpenToWrite());
  }
  return loaded_ ? absl::OkStatus() : Load();
}

absl::Status Journal::Commit(const Edits& edits) {
  RETURN_IF_ERROR(database_->Write(edits));
  return Hold(edits);
}

absl::Status Journal::CommitUnsynced(const Edits& edits) {
  RETURN_IF_ERROR(database_->WriteUnsynced(edits));
  return Hold(edits);
}

absl::Status Journal::Hold(const Edits& written) {
  const std::lock_guard lock(mutex_);
  for (const auto& [key, value] : written) RETURN_IF_ERROR(Named(held_.Absorb(key, value)));
  return absl::OkStatus();
}

absl::Status Journal::GiveWayTo(const MapDatabase& successor,
                                const std::function<absl::Status()>& exchange) {
  RETURN_IF_ERROR(Named(database_->GiveWayTo(successor, exchange)));
  return Load();
}

absl::Status Journal::Append(const Actor& actor, Mutation what, const std::string& order,
                             Edits notes) {
  const JournalEntry entry = {static_cast<std::uint64_t>(held_.head.sequence) + 1, actor,
                              std::move(what)};
  newest_changed_.clear();
  std::vector<std::string> changed;
  absl::StatusOr<Edits> edits = EditsFor(entry, *database_, held_.head.bytes, ledgers_, changed);
  RETURN_IF_ERROR(Named(edits.status()));
  edits->merge(notes);
  const auto* publication = std::get_if<Publication>(&entry.what);
  if (!order.empty()) {
    (*edits)[keys::OfNumber(keys::kOrder, entry.sequence)] = EncodeRecord(
        OrderRecord{actor, order, publication != nullptr ? publication->record.version : 0});
  }
  if (publication == nullptr) {
    RETURN_IF_ERROR(Commit(*edits));
    newest_changed_ = std::move(changed);
    return absl::OkStatus();
  }

  // Before the first new tile, so that a release that would misread the map refuses it.
  if (publication->builds_on == kFirstMapVersion && !IsReplicatedMap(database_->folder())) {
    absl::Status marked = WriteFormatFile(database_->folder(), kMapFormat);
    if (absl::IsResourceExhausted(marked)) return marked;
    if (!marked.ok()) return absl::UnavailableError(marked.message());
  }
  RETURN_IF_ERROR(Commit(*edits));
  MapInfo info = map_->info();
  info.version = publication->record.version;
  for (const auto& [id, encoded] : publication->tiles) info.tile_versions[id] = info.version;
  auto map = std::make_shared<const MapStore>(database_->Snapshot(), std::move(info));
  const std::lock_guard lock(mutex_);
  map_.swap(map);
  return absl::OkStatus();
}

absl::StatusOr<int> Journal::Compact(std::int64_t oldest_wall_s, std::uint64_t max_bytes,
                                     std::int64_t newest_wall_s) {
  Compaction compaction(*database_, held_.head, base_ledgers_);
  const JournalHead& head = compaction.head();
  const auto is_due = [&](std::int64_t wall_s) {
    return wall_s <= newest_wall_s &&
           (wall_s < oldest_wall_s || std::cmp_greater(head.bytes, max_bytes));
  };
  if (oldest_wall_s_ && !is_due(*oldest_wall_s_)) return 0;
  oldest_wall_s_.reset();
  int count = 0;
  for (; count < kMaxEntriesPerCompaction && head.compacted < head.sequence; ++count) {
    ASSIGN_OR_RETURN(const JournalEntry entry, ReadEntry(head.compacted + 1));
    if (!is_due(entry.actor.wall_s)) {
      if (count == 0) oldest_wall_s_ = entry.actor.wall_s;
      break;
    }
    if (std::holds_alternative<Publication>(entry.what)) oldest_version_wall_s_.reset();
    RETURN_IF_ERROR(Named(compaction.Take(entry, newest_changed_)));
  }
  if (count == 0) return 0;
  const absl::StatusOr<Edits> edits = compaction.Finish();
  RETURN_IF_ERROR(Named(edits.status()));
  RETURN_IF_ERROR(CommitUnsynced(*edits));
  return count;
}

absl::StatusOr<int> Journal::TrimHistory(std::int64_t oldest_wall_s, std::uint64_t max_bytes,
                                         std::int64_t newest_wall_s) {
  const bool all_folded =
      held_.head.compacted == held_.head.sequence || oldest_wall_s_ > newest_wall_s;
  int count = 0;
  for (; count < kMaxEntriesPerCompaction; ++count) {
    const bool is_full = all_folded && std::cmp_greater(held_.head.bytes, max_bytes);
    // Looking means passing over all that was deleted.
    if (!is_full && oldest_version_wall_s_ >= oldest_wall_s) break;
    const auto oldest = CompactedVersions(*database_, held_.head.compacted, 1);
    RETURN_IF_ERROR(Named(oldest.status()));
    oldest_version_wall_s_ = oldest->empty() ? INT64_MAX : oldest->front().record.actor.wall_s;
    if (oldest->empty() || (!is_full && oldest_version_wall_s_ >= oldest_wall_s)) break;
    oldest_version_wall_s_.reset();
    absl::StatusOr<Edits> edits = StoredRecordsOf(oldest->front(), *database_);
    RETURN_IF_ERROR(Named(edits.status()));
    const std::int64_t bytes = held_.head.bytes - BytesOf(*edits);
    for (auto& edit : *edits) edit.second.reset();
    (*edits)[keys::kJournalBytes] = EncodeRecord(bytes);
    RETURN_IF_ERROR(CommitUnsynced(*edits));
  }
  return count;
}

}  // namespace pilotage
