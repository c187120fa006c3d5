// A user's file opened for reading, and the wording of what is wrong with one.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "storage/files.h"

namespace pilotage {

// "PATH: problem"
absl::Status BadFile(const std::filesystem::path& path, std::string_view problem);

// Text from a file made fit for a message: control characters escaped, and cut short.
std::string Printable(std::string_view text);

class InputFile {
 public:
  // `expected` is what the file should be, for messages: "a ROS 1 bag".
  static absl::StatusOr<InputFile> Open(const std::filesystem::path& path,
                                        std::string_view expected);

  // A file of the same name in messages, whose `size` bytes lie in `contents`.
  InputFile WithContents(FileDescriptor contents, std::uint64_t size) const;

  const std::filesystem::path& path() const { return path_; }
  std::uint64_t size() const { return size_; }

  // The result lies in `buffer`, which grows if it must. Reading past the end is an error.
  absl::StatusOr<std::string_view> Read(std::uint64_t offset, std::uint64_t count,
                                        std::string& buffer) const;

  absl::Status Error(std::string_view problem) const { return BadFile(path_, problem); }
  // Says that the file is not what was expected, and what it looks like.
  absl::Status WrongFormat() const;

 private:
  InputFile() = default;

  std::filesystem::path path_;
  std::string expected_;
  FileDescriptor file_;
  std::uint64_t size_ = 0;
};

}  // namespace pilotage
