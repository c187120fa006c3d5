#include "storage/backup_note.h"

#include <string>

#include <absl/strings/numbers.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/format_version.h"

namespace pilotage {
namespace {

constexpr Format kBackupNoteFormat = {"backup note", 1};
constexpr std::size_t kMaxNoteBytes = 4096;

}  // namespace

absl::Status WriteBackupNote(const std::filesystem::path& map, std::int64_t began_s) {
  return WriteFileAtomically(map / kBackupNoteFileName,
                             Seal(kBackupNoteFormat, std::to_string(began_s)));
}

absl::StatusOr<std::int64_t> ReadBackupNote(const std::filesystem::path& map) {
  const std::filesystem::path path = map / kBackupNoteFileName;
  ASSIGN_OR_RETURN(const std::string sealed, ReadSmallFile(path, kMaxNoteBytes));
  const absl::StatusOr<std::string_view> body = Unseal(kBackupNoteFormat, sealed);
  if (!body.ok()) return About(path.string(), body.status());
  std::int64_t began_s = 0;
  if (absl::SimpleAtoi(std::string(*body), &began_s)) return began_s;
  return absl::DataLossError(path.string() + ": holds no time");
}

}  // namespace pilotage
