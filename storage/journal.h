// A map's journal, and the state that its entries have made. An entry and its effects are written
// together. The base, which is the state before the oldest entry, is kept as the values in which it
// differs from the present state.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/change/ledger.h"
#include "storage/journal_entry.h"
#include "storage/ledger_memo.h"
#include "storage/map_database.h"
#include "storage/map_store.h"

namespace pilotage {

struct JournalHead {
  std::int64_t sequence = 0;   // of the newest entry
  std::int64_t compacted = 0;  // entries up to this one are part of the base
  std::int64_t bytes = 0;      // of the others, and of the history with its tiles
  std::int64_t clock_s = 0;    // the time of the newest submap that was counted
  std::int64_t restored = 0;   // the version that the last restore made
};

// What a version did to its tiles, which are encoded. One that it added has no `before`.
struct VersionTiles {
  std::map<TileId, std::string> before;
  std::map<TileId, std::string> after;
};

// Any thread may make the const calls, also while one at a time makes the others. Errors name the
// map.
class Journal {
 public:
  // Returns whether to go on.
  using VisitLedger = std::function<bool(TileId, const LedgerMemo::Shared&)>;

  static absl::StatusOr<std::unique_ptr<Journal>> Open(std::shared_ptr<MapDatabase> database);

  const MapDatabase& database() const { return *database_; }
  std::shared_ptr<const MapStore> map() const;
  JournalHead head() const;
  MapSettings settings() const;
  std::map<std::string, VehicleRecord> vehicles() const;
  std::optional<VehicleRecord> vehicle(const std::string& id) const;
  std::size_t vehicle_count() const;

  absl::StatusOr<LedgerMemo::Shared> ReadLedger(TileId id) const;
  // In rising order of tile.
  absl::Status ScanLedgers(const VisitLedger& visit, std::optional<TileId> first = {}) const;
  absl::StatusOr<bool> HasSeen(const SubmapId& submap) const;
  // The oldest `limit` of those whose time is before `time_s`.
  absl::StatusOr<std::vector<SubmapId>> SeenBefore(std::int64_t time_s, std::size_t limit) const;
  absl::StatusOr<JournalEntry> ReadEntry(std::int64_t sequence) const;
  absl::StatusOr<std::vector<VersionRecord>> History() const;
  // The newest `count`, oldest first.
  absl::StatusOr<std::vector<OrderRecord>> Orders(std::size_t count) const;
  // NotFound unless History() has the version.
  absl::StatusOr<VersionTiles> ReadVersion(std::uint64_t version) const;
  // The part of the history that no replay makes, as its entries are part of the base.
  absl::Status CopyCompactedVersions(MapDatabase& to) const;

  // Comes before deciding what to write: an entry whose write failed may be there after all.
  absl::Status PrepareToWrite();
  // `order` says in words what an operator has asked for, and is recorded unless it is empty.
  // `notes` are records of this server's own, which are written with the entry.
  absl::Status Append(const Actor& actor, Mutation what, const std::string& order = "",
                      Edits notes = {});
  absl::Status Note(const Edits& notes) { return Commit(notes); }
  // See MapDatabase::GiveWayTo().
  absl::Status GiveWayTo(const MapDatabase& successor,
                         const std::function<absl::Status()>& exchange);
  // Folds a few of the oldest entries into the base, as long as they were written before
  // `oldest_wall_s` or there are more than `max_bytes`. Returns how many. Their versions stay in
  // the history. None that was written after `newest_wall_s` is folded.
  absl::StatusOr<int> Compact(std::int64_t oldest_wall_s, std::uint64_t max_bytes,
                              std::int64_t newest_wall_s);
  // Drops a few of the oldest such versions, as long as they were written before `oldest_wall_s`,
  // or there are more than `max_bytes` with no entry left to fold. Returns how many.
  absl::StatusOr<int> TrimHistory(std::int64_t oldest_wall_s, std::uint64_t max_bytes,
                                  std::int64_t newest_wall_s);
  void StopWriting() { database_->StopWriting(); }
  absl::Status Reclaim() { return database_->Reclaim(); }

 private:
  // The records that are kept in memory.
  struct Held {
    JournalHead head;
    MapSettings settings;
    std::map<std::string, VehicleRecord> vehicles;

    absl::Status Absorb(const std::string& key, const StoredValue& value);
  };

  explicit Journal(std::shared_ptr<MapDatabase> database);
  absl::Status Named(const absl::Status& fault) const;
  absl::Status Load();
  absl::Status Commit(const Edits& edits);
  // For compaction, which is only done again if a power cut undoes it.
  absl::Status CommitUnsynced(const Edits& edits);
  absl::Status Hold(const Edits& written);

  const std::shared_ptr<MapDatabase> database_;
  bool loaded_ = false;                        // what follows is as the database has it
  std::optional<std::int64_t> oldest_wall_s_;  // of the oldest entry, once it has been read
  // Likewise of the oldest version in the history, or INT64_MAX if there is none to drop.
  std::optional<std::int64_t> oldest_version_wall_s_;
  std::vector<std::string> newest_changed_;  // the keys that the newest entry set, if known
  mutable LedgerMemo ledgers_;
  LedgerMemo base_ledgers_;

  mutable std::mutex mutex_;
  std::shared_ptr<const MapStore> map_;
  Held held_;
};

}  // namespace pilotage
