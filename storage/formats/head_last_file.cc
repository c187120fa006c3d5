#include "storage/formats/head_last_file.h"

#include <cerrno>
#include <string>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <sys/stat.h>

#include "core/status_macros.h"

namespace pilotage {

std::FILE* OpenScratch(const std::filesystem::path& output) {
  std::error_code error;
  const std::filesystem::path folder = std::filesystem::absolute(output, error).parent_path();
  const int descriptor =
      folder == "/dev" ? -1 : open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRWXU);
  return descriptor >= 0 ? fdopen(descriptor, "w+") : std::tmpfile();
}

absl::StatusOr<HeadLastFile> HeadLastFile::Create(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(AtomicFile output, AtomicFile::Create(path));
  std::FILE* body = OpenScratch(path);
  if (body == nullptr) return FileError(path, "make a temporary file", errno);
  return HeadLastFile(path, std::move(output), body);
}

HeadLastFile::HeadLastFile(std::filesystem::path path, AtomicFile output, std::FILE* body)
    : path_(std::move(path)), output_(std::move(output)), body_(body) {}

absl::Status HeadLastFile::WriteBody(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), body_.get()) != bytes.size()) {
    return FileError(path_, "write", errno);
  }
  body_size_ += bytes.size();
  return absl::OkStatus();
}

absl::Status HeadLastFile::Commit(std::string_view head) {
  if (std::fseek(body_.get(), 0, SEEK_SET) != 0) return FileError(path_, "write", errno);
  RETURN_IF_ERROR(output_.Write(head));
  std::string block(1 << 18, '\0');
  while (std::feof(body_.get()) == 0) {
    const std::size_t size = std::fread(block.data(), 1, block.size(), body_.get());
    if (std::ferror(body_.get()) != 0) return FileError(path_, "write", errno);
    RETURN_IF_ERROR(output_.Write({block.data(), size}));
  }
  return output_.Commit();
}

}  // namespace pilotage
