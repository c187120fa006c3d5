// Opens one of the folders in which a vehicle keeps its state.
#pragma once

#include <filesystem>

#include <absl/status/statusor.h>

#include "storage/files.h"
#include "storage/format_version.h"

namespace pilotage {

// Makes the folder and its format file if need be, refuses a newer format, and keeps other
// processes out for as long as the descriptor is open.
absl::StatusOr<FileDescriptor> ClaimStateFolder(const std::filesystem::path& folder,
                                                const Format& format);

}  // namespace pilotage
