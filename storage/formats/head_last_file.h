// An output file whose head is known only once its body has been written.
#pragma once

#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <string_view>

#include <absl/status/statusor.h>

#include "storage/atomic_file.h"

namespace pilotage {

// A file without a name, beside `output` if possible, since the temporary folder may be small.
// Null, with errno set, on failure.
std::FILE* OpenScratch(const std::filesystem::path& output);

// The body waits in a nameless file, so memory stays small and the output may be a pipe.
class HeadLastFile {
 public:
  static absl::StatusOr<HeadLastFile> Create(const std::filesystem::path& path);

  absl::Status WriteBody(std::string_view bytes);
  std::uint64_t body_size() const { return body_size_; }
  absl::Status Commit(std::string_view head);

 private:
  struct Closer {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  HeadLastFile(std::filesystem::path path, AtomicFile output, std::FILE* body);

  std::filesystem::path path_;
  AtomicFile output_;
  std::unique_ptr<std::FILE, Closer> body_;
  std::uint64_t body_size_ = 0;
};

}  // namespace pilotage
