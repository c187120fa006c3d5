#include "storage/atomic_file.h"

#include <cerrno>
#include <cstdio>
#include <random>
#include <system_error>
#include <utility>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kBufferBytes = 1 << 16;
constexpr int kMaxLinks = 40;
constexpr mode_t kNewFileMode = 0666;

// The number of the open descriptor that `path` stands for, or -1.
int DescriptorNamedBy(const fs::path& path) {
  std::error_code error;
  int number = -1;
  const bool named = fs::equivalent(path.parent_path(), "/proc/self/fd", error) &&
                     absl::SimpleAtoi(path.filename().string(), &number);
  return named ? number : -1;
}

// Stops at a descriptor: the file behind a redirected /dev/stdout is not ours to replace.
fs::path FollowLinks(const fs::path& start) {
  std::error_code error;
  fs::path path = fs::absolute(start, error);
  for (int i = 0; i < kMaxLinks && DescriptorNamedBy(path) < 0 && fs::is_symlink(path, error);
       ++i) {
    path = path.parent_path() / fs::read_symlink(path, error);
  }
  return path;
}

fs::path TemporaryBeside(const fs::path& target) {
  std::random_device random;
  return target.parent_path() /
         absl::StrCat(".pilotage-", absl::Hex(random()), absl::Hex(random()), ".partial");
}

}  // namespace

absl::StatusOr<AtomicFile> AtomicFile::Create(const fs::path& path) {
  if (path.empty()) return absl::InvalidArgumentError("the name of the output file is empty");
  AtomicFile output;
  output.path_ = path;
  const fs::path target = FollowLinks(path);
  struct stat old = {};
  const bool exists = stat(target.c_str(), &old) == 0;
  if (!exists && errno != ENOENT) return FileError(path, "write", errno);

  if (const int descriptor = DescriptorNamedBy(target); descriptor >= 0) {
    output.file_ = FileDescriptor(fcntl(descriptor, F_DUPFD_CLOEXEC, 0));
  } else if (exists && !S_ISREG(old.st_mode)) {
    output.file_ = FileDescriptor(open(target.c_str(), O_WRONLY | O_CLOEXEC));
  } else {
    if (exists && access(target.c_str(), W_OK) != 0) return FileError(path, "write", errno);
    RETURN_IF_ERROR(output.OpenBeside(target));
    // Best effort: not every file system has modes.
    if (exists) fchmod(output.file_.get(), old.st_mode & ACCESSPERMS);
  }
  if (!output.file_.valid()) return FileError(path, "write", errno);
  return output;
}

AtomicFile::AtomicFile(AtomicFile&& other) noexcept { *this = std::move(other); }

AtomicFile& AtomicFile::operator=(AtomicFile&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(target_, other.target_);
  std::swap(temporary_, other.temporary_);
  std::swap(file_, other.file_);
  std::swap(buffer_, other.buffer_);
  std::swap(status_, other.status_);
  return *this;
}

AtomicFile::~AtomicFile() {
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

absl::Status AtomicFile::Write(std::string_view bytes) {
  if (!status_.ok()) return status_;
  if (buffer_.size() + bytes.size() <= kBufferBytes) {
    buffer_ += bytes;
    return status_;
  }
  status_ = WriteThrough(buffer_);
  buffer_.clear();
  if (status_.ok()) status_ = WriteThrough(bytes);
  return status_;
}

absl::Status AtomicFile::Commit() {
  if (status_.ok()) status_ = WriteThrough(buffer_);
  if (status_.ok() && !target_.empty()) status_ = Publish();
  if (!status_.ok()) return status_;
  file_ = FileDescriptor();
  status_ = absl::FailedPreconditionError(absl::StrCat(path_.string(), ": is already complete"));
  return absl::OkStatus();
}

// A file without a name vanishes even if the process is killed. Not every file system has them.
absl::Status AtomicFile::OpenBeside(const fs::path& target) {
  target_ = target;
  const fs::path folder = target.parent_path();
  if (access("/proc/self/fd", X_OK) == 0) {
    file_ = FileDescriptor(open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, kNewFileMode));
    if (file_.valid()) return absl::OkStatus();
  }
  const fs::path name = TemporaryBeside(target);
  file_ = FileDescriptor(open(name.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, kNewFileMode));
  if (file_.valid()) {
    temporary_ = name;
    return absl::OkStatus();
  }
  if (errno != ENOENT) return FileError(path_, "write", errno);
  return absl::NotFoundError(absl::StrCat(path_.string(), ": cannot write: there is no folder ",
                                          folder.string(), "; create it first"));
}

absl::Status AtomicFile::WriteThrough(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(file_.get(), bytes.data(), bytes.size());
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return FileError(path_, "write", errno);
    bytes.remove_prefix(count);
  }
  return absl::OkStatus();
}

absl::Status AtomicFile::Publish() {
  if (fsync(file_.get()) != 0) return FileError(path_, "write", errno);
  if (temporary_.empty()) {
    // linkat() cannot replace a file, so the new one gets a name of its own first.
    const fs::path name = TemporaryBeside(target_);
    const std::string self = absl::StrCat("/proc/self/fd/", file_.get());
    if (linkat(AT_FDCWD, self.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) != 0) {
      return FileError(path_, "write", errno);
    }
    temporary_ = name;
  }
  if (std::rename(temporary_.c_str(), target_.c_str()) != 0) {
    return FileError(path_, "write", errno);
  }
  temporary_.clear();
  return SyncFolder(target_.parent_path());
}

absl::Status WriteFileAtomically(const fs::path& path, std::string_view bytes) {
  ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  RETURN_IF_ERROR(file.Write(bytes));
  return file.Commit();
}

}  // namespace pilotage
