// A temporary folder for a benchmark's files.
#pragma once

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <string>
#include <system_error>
#include <utility>

#include <absl/status/statusor.h>

#include "storage/files.h"

namespace pilotage {

// Removed with all that it holds.
class Scratch {
 public:
  static absl::StatusOr<Scratch> Make() {
    std::string name = std::filesystem::temp_directory_path() / "pilotage-bench-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) return FileError(name, "make the folder", errno);
    return Scratch(name);
  }

  Scratch(Scratch&& other) noexcept : path_(std::exchange(other.path_, {})) {}
  Scratch& operator=(Scratch&&) = delete;
  ~Scratch() {
    std::error_code ignored;
    if (!path_.empty()) std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }

 private:
  explicit Scratch(std::filesystem::path path) : path_(std::move(path)) {}

  std::filesystem::path path_;
};

}  // namespace pilotage
