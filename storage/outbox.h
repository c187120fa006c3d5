// The submaps that a vehicle has made and that the server has not yet answered, on disk.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/map/tile.h"
#include "storage/files.h"

namespace pilotage {

struct Parcel {
  std::string map_id;  // of the map that the vehicle was placed in
  bool replay = false;
  std::string encoded;         // as EncodeSubmap() gives it
  std::string vehicle;         // that made it
  std::uint64_t clock_id = 0;  // of the unbroken clock that stamped it, or 0
};

// An entry is there whole or not at all, whenever the power fails. When the outbox is full, files
// go that could not be read, then entries that have a newer one of the same place, oldest first,
// and only then the oldest of the rest. For one thread at a time.
class Outbox {
 public:
  using Key = std::uint64_t;  // rises with each entry

  // Makes the folder if need be, and keeps other processes out of it. Reads no entry.
  static absl::StatusOr<Outbox> Open(const std::filesystem::path& folder, std::uint64_t max_bytes);
  // Fails only if the folder holds an outbox of a newer format.
  static absl::Status RefuseNewer(const std::filesystem::path& folder);

  // Durable once it returns. `place` is the tile in which the submap's pose lies.
  absl::Status Put(const Parcel& parcel, TileId place);
  std::optional<Key> Oldest() const;
  // An entry that cannot be read leaves the queue, and the error says why.
  absl::StatusOr<Parcel> Get(Key key);
  // Does nothing if the entry has been evicted. After a power cut it may be back.
  void Remove(Key key);

  std::size_t size() const { return entries_.size(); }
  // Since it was opened.
  std::uint64_t evicted() const { return evicted_; }

 private:
  using Place = std::pair<std::string, TileId>;  // with the map's id
  struct Entry {
    Place place;
    std::uint64_t bytes = 0;
  };

  Outbox() = default;
  absl::Status Scan();
  std::filesystem::path PathOf(Key key, const Place& place) const;
  void Remember(Key key, const Entry& entry);
  void Forget(Key key);
  void Delete(Key key, const Entry& entry) const;
  void Evict();

  std::filesystem::path folder_;
  FileDescriptor lock_;
  std::uint64_t max_bytes_ = 0;
  std::uint64_t bytes_ = 0;
  std::uint64_t evicted_ = 0;
  Key next_key_ = 1;
  std::map<Key, Entry> entries_;
  std::map<Place, std::set<Key>> by_place_;
  std::set<Key> superseded_;         // all but the newest of each place
  std::map<Key, Entry> unreadable_;  // in `bytes_`, but not in `entries_`
};

}  // namespace pilotage
