// Copies of a map with its evidence, journal and history. Each folder made here appears whole or
// not at all.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "storage/map_records.h"

namespace pilotage {

// What a copy holds. All of it has been read back and checked.
struct MapCopy {
  std::string map_id;
  std::uint64_t version = 0;
  std::size_t tiles = 0;
  std::uint64_t entries = 0;  // of the journal
  std::uint64_t bytes = 0;    // on disk
};

// Works while `map` is being served, from any process, and has all that was acknowledged before the
// call. `backup` must be free. A backup cannot be served: restore it.
absl::StatusOr<MapCopy> BackUpMap(const std::filesystem::path& map,
                                  const std::filesystem::path& backup);

// The map keeps its id, and moves on to a version that cannot have been used since the backup.
// AlreadyExists if `map` holds a map and `replace` is off. A served map is never replaced.
absl::StatusOr<MapCopy> RestoreMap(const std::filesystem::path& backup,
                                   const std::filesystem::path& map, bool replace,
                                   const Actor& actor);

// The same, but it stays at the backup's version, as one of the servers of a replicated map. It
// catches up when it is served. FailedPrecondition unless the backup is of such a map.
absl::StatusOr<MapCopy> RestoreReplica(const std::filesystem::path& backup,
                                       const std::filesystem::path& map, bool replace);

// Reads all of the database in `folder` from disk. Damage is put down to `source`.
absl::StatusOr<MapCopy> VerifyMap(const std::filesystem::path& folder,
                                  const std::filesystem::path& source);

class MapDatabase;
struct Format;

// Has `fill` write a new database beside `target`, verifies it, and puts it in place.
absl::StatusOr<MapCopy> MakeMapCopy(
    const std::filesystem::path& source, const std::filesystem::path& target, bool replace,
    const Format& format,
    const std::function<absl::Status(const std::shared_ptr<MapDatabase>&)>& fill);

class Journal;
struct Publication;

// Changes no tile, and moves on to a version past `known_used` that no server can have given out.
Publication JumpToUnusedVersion(std::uint64_t known_used, const Actor& actor,
                                const Journal& journal);

// For a served map whose database has lost entries: copies its write-ahead logs aside, and moves on
// to a version that cannot have been used, as a restore does. Returns what to tell the operator.
absl::StatusOr<std::string> RecoverMap(Journal& journal, const Actor& actor);

// Makes the map anew in `out`, which must be free, from the base and the entries of its journal.
absl::StatusOr<MapCopy> ReplayJournal(const std::filesystem::path& map,
                                      const std::filesystem::path& out);

}  // namespace pilotage
