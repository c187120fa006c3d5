// The note in a map's folder of when it was last backed up, which its server reads.
#pragma once

#include <cstdint>
#include <filesystem>

#include <absl/status/statusor.h>

namespace pilotage {

inline constexpr const char* kBackupNoteFileName = "BACKED_UP";

// Times are Unix seconds.
absl::Status WriteBackupNote(const std::filesystem::path& map, std::int64_t began_s);
// NotFound if there is none.
absl::StatusOr<std::int64_t> ReadBackupNote(const std::filesystem::path& map);

}  // namespace pilotage
