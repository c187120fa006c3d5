// The RocksDB database in a map's folder, as keys and bytes.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace rocksdb {
class DB;
}

namespace pilotage {

using StoredValue = std::optional<std::string>;  // unset for a key that is absent
using Edits = std::map<std::string, StoredValue>;
using ReadKey = std::function<absl::StatusOr<StoredValue>(const std::string& key)>;

// Adds the map's name to an error, and the cure if it is damage.
absl::Status InMap(const std::filesystem::path& folder, const absl::Status& fault);

struct DatabaseStats;
class TileSnapshot;

// Any thread may read, also while one at a time makes the other calls. A read that fails gives
// DataLoss with RocksDB's words; the other errors start with `name`.
class MapDatabase : public std::enable_shared_from_this<MapDatabase> {
 public:
  // Returns whether to go on.
  using Visit = std::function<absl::StatusOr<bool>(const std::string& key, std::string_view value)>;

  // Writes nothing. If another process is writing, this has all that it had synced before the call.
  // DataLoss if entries that were acknowledged are gone.
  static absl::StatusOr<std::shared_ptr<MapDatabase>> Open(const std::filesystem::path& folder,
                                                           const std::filesystem::path& name);
  // The same, but it takes what is left. See RecoverMap().
  static absl::StatusOr<std::shared_ptr<MapDatabase>> OpenToRecover(
      const std::filesystem::path& folder);
  // A new one. Nothing in it is durable before Finish().
  static absl::StatusOr<std::shared_ptr<MapDatabase>> Create(const std::filesystem::path& folder,
                                                             const std::filesystem::path& name);
  ~MapDatabase();

  const std::filesystem::path& folder() const { return folder_; }
  const std::filesystem::path& name() const { return name_; }
  std::uint64_t DiskBytes() const;
  DatabaseStats Stats() const;
  // How many acknowledged entries OpenToRecover() did not find. 0 once another has been written.
  std::int64_t lost_entries() const { return lost_entries_; }

  absl::StatusOr<StoredValue> Get(const std::string& key) const;
  ReadKey reader() const;
  // The keys with this prefix, from `start` on, in rising order and as they were at one moment.
  absl::Status Scan(const std::string& prefix, const Visit& visit,
                    const std::string& start = "") const;
  std::shared_ptr<const TileSnapshot> Snapshot();

  // False after Open(), and after a write has failed.
  bool writable() const { return writable_; }
  // A write that failed may turn out to have happened.
  absl::Status OpenToWrite();
  // Lets another writer in, while snapshots stay readable.
  void StopWriting();
  // Goes on with `successor`, which `exchange` moves into this one's folder. Snapshots keep their
  // tiles. Whatever the result, OpenToWrite() then opens what is in the folder.
  absl::Status GiveWayTo(const MapDatabase& successor,
                         const std::function<absl::Status()>& exchange);
  // All or nothing, and synced. ResourceExhausted for a full disk, otherwise Unavailable.
  absl::Status Write(const Edits& edits) { return Write(edits, /*sync=*/!is_new_); }
  // For what a power cut may undo: the next Write() syncs it.
  absl::Status WriteUnsynced(const Edits& edits) { return Write(edits, /*sync=*/false); }
  // Gives the space of what was deleted back now, as RocksDB otherwise does in its own time.
  absl::Status Reclaim();
  // Makes a new database durable, and closes it.
  absl::Status Finish();

 private:
  MapDatabase(std::filesystem::path folder, std::filesystem::path name);
  absl::Status OpenToRead(bool accept_loss = false);
  absl::Status Write(const Edits& edits, bool sync);
  absl::Status Acknowledge(const Edits& edits);
  void Use(std::unique_ptr<rocksdb::DB> database);
  absl::Status KeepSnapshots(const Edits& edits);

  const std::filesystem::path folder_;
  const std::filesystem::path name_;
  mutable std::shared_mutex mutex_;  // held alone only to swap `database_`
  std::unique_ptr<rocksdb::DB> database_;
  bool is_new_ = false;
  bool is_read_only_ = true;  // how `database_` was opened
  bool writable_ = false;
  std::int64_t lost_entries_ = 0;
  std::vector<std::weak_ptr<TileSnapshot>> snapshots_;
};

// The tiles and poles of a database as they were at one moment. It holds in memory those that have
// been overwritten since: a snapshot of RocksDB's own would not outlast the reopening that follows
// a failed write.
class TileSnapshot {
 public:
  explicit TileSnapshot(std::shared_ptr<const MapDatabase> database);

  const MapDatabase& database() const { return *database_; }
  absl::StatusOr<StoredValue> Get(const std::string& key) const;
  // By key.
  absl::StatusOr<std::map<std::string, std::string>> PolePatches() const;

 private:
  friend class MapDatabase;

  std::shared_ptr<const MapDatabase> database_;
  mutable std::mutex mutex_;
  Edits overwritten_;
};

}  // namespace pilotage
