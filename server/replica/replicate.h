// The two ways in which a folder becomes one server's copy of a replicated map.
#pragma once

#include <filesystem>

#include <absl/status/statusor.h>

#include "server/replica/replication.h"
#include "storage/map_backup.h"

namespace pilotage {

// Makes the stream, and has it go on from this map's journal. AlreadyExists if the stream holds
// anything and `replace` is off.
// The map must not be served. After a failure it may be called again.
absl::StatusOr<MapCopy> ReplicateMap(const std::filesystem::path& map,
                                     const ReplicationOptions& options, bool replace = false);

// Puts a running server's snapshot into a folder that is free. It waits some seconds for one.
// Cancelled if the options give up.
absl::StatusOr<MapCopy> JoinReplicatedMap(const std::filesystem::path& map,
                                          const ReplicationOptions& options);

}  // namespace pilotage
