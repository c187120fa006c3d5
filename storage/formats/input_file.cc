#include "storage/formats/input_file.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>
#include <utility>

#include <absl/strings/escaping.h>
#include <absl/strings/str_format.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

struct Signature {
  std::string_view start;
  const char* description;
};

constexpr auto kSignatures = std::to_array<Signature>({
    {"#ROSBAG V2.0", "a ROS 1 bag"},
    {"#ROSBAG V", "a ROS bag of another version than 2.0"},
    {"#ROSRECORD", "a ROS bag older than version 2.0; update it with `rosbag fix`"},
    {"\x89MCAP0\r\n", "an MCAP recording"},
    {"\x89MCAP", "an MCAP recording of a newer version, or one that was copied as text"},
    {"SQLite format 3", "an SQLite database, such as a rosbag2 recording"},
    {"# .PCD", "a PCD point cloud, which `pilotage map import` reads"},
    {"VERSION ", "a PCD point cloud, which `pilotage map import` reads"},
    {"ply", "a PLY point cloud, which `pilotage map import` reads"},
    {"LASF", "a LAS or LAZ point cloud; `pilotage map import` reads LAS"},
    {"\x28\xb5\x2f\xfd", "a zstd archive; unpack it first"},
    {"\x1f\x8b", "a gzip archive; unpack it first"},
    {"PK\x03\x04", "a zip archive; unpack it first"},
    {"version https://git-lfs", "a Git LFS pointer; fetch the file with `git lfs pull`"},
});

const char* DescribeFolder(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::exists(path / "metadata.yaml", ignored)
             ? "a rosbag2 folder"
             : "a folder; name the file itself";
}

absl::Status NotExpected(const std::filesystem::path& path, std::string_view expected,
                         const char* found) {
  return BadFile(path, absl::StrFormat("expected %s, but this is %s", expected, found));
}

}  // namespace

absl::Status BadFile(const std::filesystem::path& path, std::string_view problem) {
  return absl::InvalidArgumentError(absl::StrFormat("%s: %s", path.string(), problem));
}

std::string Printable(std::string_view text) {
  constexpr std::size_t kMaxLength = 120;
  return absl::Utf8SafeCHexEscape(std::string(text.substr(0, kMaxLength))) +
         (text.size() > kMaxLength ? "..." : "");
}

absl::StatusOr<InputFile> InputFile::Open(const std::filesystem::path& path,
                                          std::string_view expected) {
  struct stat facts = {};
  if (stat(path.c_str(), &facts) != 0) return FileError(path, "open", errno);
  if (S_ISDIR(facts.st_mode)) return NotExpected(path, expected, DescribeFolder(path));
  if (!S_ISREG(facts.st_mode)) {
    return NotExpected(path, expected, "a pipe or device; save it to a file first");
  }
  InputFile file;
  file.path_ = path;
  file.expected_ = expected;
  file.size_ = facts.st_size;
  file.file_ = FileDescriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file.file_.valid()) return FileError(path, "open", errno);
  return file;
}

InputFile InputFile::WithContents(FileDescriptor contents, std::uint64_t size) const {
  InputFile file;
  file.path_ = path_;
  file.expected_ = expected_;
  file.size_ = size;
  file.file_ = std::move(contents);
  return file;
}

absl::StatusOr<std::string_view> InputFile::Read(std::uint64_t offset, std::uint64_t count,
                                                 std::string& buffer) const {
  if (offset > size_ || count > size_ - offset) {
    return Error(absl::StrFormat(
        "cut short: it ends at byte %d, but should have %d bytes from byte %d; copy it again",
        size_, count, offset));
  }
  if (buffer.size() < count) buffer.resize(count);
  for (std::uint64_t done = 0; done < count;) {
    const ssize_t got =
        pread(file_.get(), buffer.data() + done, count - done, static_cast<off_t>(offset + done));
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) return FileError(path_, "read", errno);
    if (got == 0) return Error("it has shrunk while being read");
    done += got;
  }
  return std::string_view(buffer.data(), count);
}

absl::Status InputFile::WrongFormat() const {
  std::string buffer;
  ASSIGN_OR_RETURN(const std::string_view start,
                   Read(0, std::min<std::uint64_t>(size_, 64), buffer));
  if (start.empty()) return NotExpected(path_, expected_, "an empty file");
  for (const Signature& signature : kSignatures) {
    if (start.starts_with(signature.start)) {
      return NotExpected(path_, expected_, signature.description);
    }
  }
  return NotExpected(path_, expected_, "some other kind of file");
}

}  // namespace pilotage
