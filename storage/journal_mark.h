// The number of the newest entry that a map's server has acknowledged, in a file beside the
// database. RocksDB cannot tell all damage to its write-ahead log from a write that was cut off, in
// any of its recovery modes. This file can: only damage leaves the database behind it.
#pragma once

#include <cstdint>
#include <filesystem>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace pilotage {

inline constexpr const char* kMarkFileName = "ACKNOWLEDGED";

// 0 if the file is absent or unsound, as a crash may leave it. Unimplemented if it is newer.
absl::StatusOr<std::int64_t> ReadJournalMark(const std::filesystem::path& folder);
// Synced, and in place, so that only the first needs space. The entry must be durable already.
absl::Status WriteJournalMark(const std::filesystem::path& folder, std::int64_t sequence);

}  // namespace pilotage
