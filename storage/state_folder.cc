#include "storage/state_folder.h"

#include <system_error>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

absl::Status ClaimFormat(const std::filesystem::path& folder, const Format& format) {
  absl::Status found = CheckFormatFile(folder, format);
  if (absl::IsNotFound(found)) {
    RETURN_IF_ERROR(WriteFormatFile(folder, format));
    return SyncFolder(folder / "..");
  }
  if (!absl::IsDataLoss(found)) return found;
  return absl::DataLossError(
      absl::StrCat(found.message(), "; remove the folder, or choose another state folder"));
}

}  // namespace

absl::StatusOr<FileDescriptor> ClaimStateFolder(const std::filesystem::path& folder,
                                                const Format& format) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) return FileError(folder, absl::StrCat("make the ", format.name), error.value());
  absl::StatusOr<FileDescriptor> lock = LockFolder(folder);
  if (absl::IsUnavailable(lock.status())) {
    return absl::UnavailableError(
        absl::StrCat(lock.status().message(), "; give each vehicle a state folder of its own"));
  }
  if (lock.ok()) RETURN_IF_ERROR(ClaimFormat(folder, format));
  return lock;
}

}  // namespace pilotage
