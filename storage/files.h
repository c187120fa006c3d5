// The POSIX file operations that the stores share, with errors that name the path.
#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace pilotage {

// Owns a file descriptor. Negative for none.
class FileDescriptor {
 public:
  explicit FileDescriptor(int descriptor = -1) : descriptor_(descriptor) {}
  FileDescriptor(FileDescriptor&& other) noexcept
      : descriptor_(std::exchange(other.descriptor_, -1)) {}
  FileDescriptor& operator=(FileDescriptor&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~FileDescriptor();

  int get() const { return descriptor_; }
  bool valid() const { return descriptor_ >= 0; }

 private:
  int descriptor_;
};

// "PATH: cannot ACTION: the system's words for `error_number`"
absl::Status FileError(const std::filesystem::path& path, std::string_view action,
                       int error_number);

// Refuses anything but a regular file of at most `max_bytes`.
absl::StatusOr<std::string> ReadSmallFile(const std::filesystem::path& path, std::size_t max_bytes);

// Makes the names in `folder` survive a power cut.
absl::Status SyncFolder(const std::filesystem::path& folder);

// The lock lasts until the descriptor is closed or the process ends. Unavailable if it is taken.
absl::StatusOr<FileDescriptor> LockFolder(const std::filesystem::path& folder);

}  // namespace pilotage
