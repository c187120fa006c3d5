#include "storage/journal_mark.h"

#include <cerrno>
#include <string>
#include <string_view>

#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>
#include <fcntl.h>
#include <unistd.h>

#include "storage/files.h"
#include "storage/format_version.h"

namespace pilotage {
namespace {

constexpr Format kMarkFormat = {"acknowledgement", 1};
constexpr std::size_t kMaxMarkBytes = 4096;

}  // namespace

absl::StatusOr<std::int64_t> ReadJournalMark(const std::filesystem::path& folder) {
  const std::string sealed = ReadSmallFile(folder / kMarkFileName, kMaxMarkBytes).value_or("");
  const absl::StatusOr<std::string_view> digits = Unseal(kMarkFormat, sealed);
  if (absl::IsUnimplemented(digits.status())) return digits.status();
  std::int64_t sequence = 0;
  return digits.ok() && absl::SimpleAtoi(std::string(*digits), &sequence) ? sequence : 0;
}

absl::Status WriteJournalMark(const std::filesystem::path& folder, std::int64_t sequence) {
  const std::filesystem::path path = folder / kMarkFileName;
  const std::string sealed = Seal(kMarkFormat, absl::StrFormat("%020d", sequence));
  const FileDescriptor file(open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0644));
  if (!file.valid()) return FileError(path, "open", errno);
  const off_t old_bytes = lseek(file.get(), 0, SEEK_END);
  const ssize_t written = pwrite(file.get(), sealed.data(), sealed.size(), 0);
  if (written != std::ssize(sealed)) return FileError(path, "write", written < 0 ? errno : ENOSPC);
  if ((old_bytes > written && ftruncate(file.get(), written) != 0) || fdatasync(file.get()) != 0) {
    return FileError(path, "write", errno);
  }
  return old_bytes == 0 ? SyncFolder(folder) : absl::OkStatus();
}

}  // namespace pilotage
