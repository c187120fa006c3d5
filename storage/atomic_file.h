// Output that appears under its name whole or not at all.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "storage/files.h"

namespace pilotage {

// Until Commit() an older file of that name stays as it is, and an abandoned AtomicFile leaves
// nothing behind. A symbolic link is followed. What cannot be replaced (/dev/stdout, /dev/null, a
// FIFO) is written to directly.
class AtomicFile {
 public:
  // The folder must exist.
  static absl::StatusOr<AtomicFile> Create(const std::filesystem::path& path);

  AtomicFile(AtomicFile&& other) noexcept;
  AtomicFile& operator=(AtomicFile&& other) noexcept;
  ~AtomicFile();

  // Buffered. A failure is kept, and returned again by every later Write() and by Commit().
  absl::Status Write(std::string_view bytes);
  // Syncs the file to disk and gives it its name. Nothing can be written afterwards.
  absl::Status Commit();

 private:
  AtomicFile() = default;
  absl::Status OpenBeside(const std::filesystem::path& target);
  absl::Status WriteThrough(std::string_view bytes);
  absl::Status Publish();

  std::filesystem::path path_;       // as the caller named it
  std::filesystem::path target_;     // what Commit() replaces; empty when writing directly
  std::filesystem::path temporary_;  // empty while the file has no name
  FileDescriptor file_;
  std::string buffer_;
  absl::Status status_;
};

absl::Status WriteFileAtomically(const std::filesystem::path& path, std::string_view bytes);

}  // namespace pilotage
