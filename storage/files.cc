#include "storage/files.h"

#include <cerrno>
#include <system_error>

#include <absl/strings/str_cat.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

namespace pilotage {

FileDescriptor::~FileDescriptor() {
  if (valid()) close(descriptor_);
}

absl::Status FileError(const std::filesystem::path& path, std::string_view action,
                       int error_number) {
  return {absl::ErrnoToStatusCode(error_number),
          absl::StrCat(path.string(), ": cannot ", std::string(action), ": ",
                       std::generic_category().message(error_number))};
}

absl::StatusOr<std::string> ReadSmallFile(const std::filesystem::path& path,
                                          std::size_t max_bytes) {
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  struct stat facts = {};
  if (!file.valid() || fstat(file.get(), &facts) != 0) return FileError(path, "read", errno);
  if (!S_ISREG(facts.st_mode) || std::cmp_greater(facts.st_size, max_bytes)) {
    return absl::DataLossError(
        absl::StrCat(path.string(), ": is not a file of at most ", max_bytes, " bytes"));
  }
  std::string bytes(facts.st_size, '\0');
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count = read(file.get(), bytes.data() + done, bytes.size() - done);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) return FileError(path, "read", count < 0 ? errno : EIO);
    done += count;
  }
  return bytes;
}

absl::Status SyncFolder(const std::filesystem::path& folder) {
  const FileDescriptor file(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  // EINVAL: the file system has no way to sync a folder.
  if (!file.valid() || (fsync(file.get()) != 0 && errno != EINVAL)) {
    return FileError(folder, "sync", errno);
  }
  return absl::OkStatus();
}

absl::StatusOr<FileDescriptor> LockFolder(const std::filesystem::path& folder) {
  FileDescriptor file(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!file.valid()) return FileError(folder, "open", errno);
  if (flock(file.get(), LOCK_EX | LOCK_NB) == 0) return file;
  if (errno != EWOULDBLOCK) return FileError(folder, "lock", errno);
  return absl::UnavailableError(absl::StrCat(folder.string(), ": is in use by another process"));
}

}  // namespace pilotage
