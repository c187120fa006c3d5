#include "storage/formats/logs/log_files.h"

#include <algorithm>
#include <array>
#include <set>
#include <system_error>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_format.h"
#include "storage/formats/yaml_file.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kExpected = "a recording";
constexpr std::string_view kPackedSuffix = ".zstd";
constexpr const char* kMetadataName = "metadata.yaml";
constexpr int kNewestMetadataVersion = 9;
constexpr std::size_t kMaxParts = 10'000;

std::string Without(std::string_view suffix, std::string name) {
  if (name.ends_with(suffix)) name.resize(name.size() - suffix.size());
  return name;
}

// Hidden files are left out: macOS puts one beside each file that it copies.
bool NamedLikePart(const std::string& name) {
  const std::string plain =
      Without(".active", Without(".zst", Without(kPackedSuffix, absl::AsciiStrToLower(name))));
  return !name.starts_with('.') &&
         (plain.ends_with(".bag") || plain.ends_with(".mcap") || plain.ends_with(".db3"));
}

// Stops one past the limit.
absl::StatusOr<std::set<std::string>> PartNamesIn(const fs::path& folder) {
  std::set<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end;
       !error && entry != end && names.size() <= kMaxParts; entry.increment(error)) {
    std::error_code ignored;
    const std::string name = entry->path().filename().string();
    if (NamedLikePart(name) && !entry->is_directory(ignored)) names.insert(name);
  }
  if (error) return FileError(folder, "list", error.value());
  return names;
}

// A packed twin of a plain file, or what `rosbag reindex` and `rosbag compress` keep of one.
bool IsCopy(const std::string& name, const std::set<std::string>& names) {
  const auto originals = std::to_array<std::string>({
      Without(kPackedSuffix, name),
      Without(".zst", name),
      Without(".orig.bag", name) + ".bag",
      Without(".bag.orig.active", name) + ".bag.active",
  });
  return std::any_of(originals.begin(), originals.end(), [&](const std::string& original) {
    return original != name && names.contains(original);
  });
}

struct Metadata {
  int version = 0;
  std::vector<std::string> names;
  std::optional<std::int64_t> messages;
};

// Compression is left to the files themselves to show.
std::optional<Metadata> ReadMetadata(const fs::path& path) {
  const absl::StatusOr<YAML::Node> root = LoadYamlFile(path, "a rosbag2 metadata file");
  if (!root.ok()) return std::nullopt;
  try {
    const YAML::Node facts = (*root)["rosbag2_bagfile_information"];
    Metadata metadata;
    metadata.version = facts["version"].as<int>();
    if (facts["message_count"]) metadata.messages = facts["message_count"].as<std::int64_t>();
    const YAML::Node paths = facts["relative_file_paths"];
    if (!paths.IsSequence() || paths.size() == 0 || paths.size() > kMaxParts) return std::nullopt;
    for (const YAML::Node& entry : paths) {
      // Old versions put the folder's name first. Nothing outside the folder is read.
      constexpr std::size_t kMaxPathBytes = 4096;
      if (entry.Scalar().size() > kMaxPathBytes) return std::nullopt;
      metadata.names.push_back(fs::path(entry.Scalar()).filename().string());
    }
    return metadata;
  } catch (const YAML::Exception&) {
    return std::nullopt;
  }
}

void TakeListed(const fs::path& folder, const Metadata& metadata, std::set<std::string> names,
                LogFiles& files) {
  const auto warn = [&](const std::string& problem) {
    files.warnings.push_back((folder / kMetadataName).string() + ": " + problem);
  };
  if (metadata.version > kNewestMetadataVersion) {
    warn(absl::StrFormat("its version %d is newer than %d; only its list of files is used",
                         metadata.version, kNewestMetadataVersion));
  }
  for (const std::string& listed : std::set(metadata.names.begin(), metadata.names.end())) {
    const std::string plain = Without(kPackedSuffix, listed);
    bool found = false;
    for (const std::string& name : {listed, plain, plain + std::string(kPackedSuffix)}) {
      if (names.erase(name) == 0 || found) continue;
      files.paths.push_back(folder / name);
      found = true;
    }
    if (!found) warn("it lists " + Printable(listed) + ", which is missing; copy it again");
  }
  if (!files.paths.empty() && !names.empty()) {
    warn(absl::StrFormat("%d files that it does not list are not read, such as %s", names.size(),
                         Printable(*names.begin())));
  }
  files.described = !files.paths.empty();
  files.stated_messages = metadata.messages;
}

absl::StatusOr<LogFiles> FindInFolder(const fs::path& folder) {
  ASSIGN_OR_RETURN(const std::set<std::string> names, PartNamesIn(folder));
  if (names.size() > kMaxParts) {
    return BadFile(folder, absl::StrFormat("it has over %d parts, the limit", kMaxParts));
  }
  LogFiles files;
  std::error_code ignored;
  const bool has_metadata = fs::exists(folder / kMetadataName, ignored);
  if (names.empty()) {
    return BadFile(folder, has_metadata
                               ? "this is a rosbag2 folder without its .mcap or .db3 files; copy "
                                 "them too"
                               : "expected a recording, but this is a folder with no .bag, .mcap "
                                 "or .db3 file; name the recording itself");
  }
  if (has_metadata) {
    if (const std::optional<Metadata> metadata = ReadMetadata(folder / kMetadataName)) {
      TakeListed(folder, *metadata, names, files);
    } else {
      files.warnings.push_back((folder / kMetadataName).string() +
                               ": it is no whole rosbag2 description; read the files beside it");
    }
  }
  if (files.described) return files;
  for (const std::string& name : names) {
    if (!IsCopy(name, names)) files.paths.push_back(folder / name);
  }
  return files;
}

// "drive_" of "drive_12.bag.active". The recorder may put each part's date before its number, so
// digits do not count. Empty if the name is not numbered.
std::string SeriesOf(const std::string& name) {
  const std::size_t number = name.rfind('_') + 1;
  const std::size_t end = name.find_first_not_of("0123456789", number);
  if (number == 0 || end == number || end == std::string::npos || name[end] != '.') return {};
  std::string series = name.substr(0, number);
  constexpr std::size_t kDateBytes = sizeof("2020-01-01-12-00-00");
  if (number >= kDateBytes &&
      series.find_first_not_of("0123456789-", number - kDateBytes) == number - 1) {
    series.replace(number - kDateBytes, kDateBytes, "DATE_");
  }
  return series;
}

std::vector<std::string> WarnOfOtherParts(const fs::path& path) {
  const std::string series = SeriesOf(path.filename().string());
  if (series.empty()) return {};
  const fs::path folder = path.has_parent_path() ? path.parent_path() : ".";
  const absl::StatusOr<std::set<std::string>> names = PartNamesIn(folder);
  if (!names.ok()) return {};
  const auto parts = std::count_if(names->begin(), names->end(), [&](const std::string& name) {
    return SeriesOf(name) == series && !IsCopy(name, *names);
  });
  if (parts < 2) return {};
  return {absl::StrFormat("%s: only this one of %d parts is read; name the folder %s to read all",
                          path.string(), parts, folder.string())};
}

absl::StatusOr<std::string> StartOf(const InputFile& file) {
  std::string start;
  RETURN_IF_ERROR(file.Read(0, std::min<std::uint64_t>(file.size(), 16), start).status());
  return start;
}

// A file may be cut within its signature.
std::optional<Container> ContainerOf(std::string_view start) {
  const auto matches = [&](std::string_view magic) {
    return !start.empty() && (start.starts_with(magic) || magic.starts_with(start));
  };
  if (matches(kBagMagic)) return Container::kBag;
  if (matches(kMcapMagic)) return Container::kMcap;
  if (matches(kSqliteMagic)) return Container::kDb3;
  return std::nullopt;
}

bool IsZstd(std::string_view start) {
  return !start.empty() && kZstdMagic.starts_with(start.substr(0, kZstdMagic.size()));
}

}  // namespace

bool IsMessageLog(const fs::path& path) {
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) {
    const absl::StatusOr<std::set<std::string>> names = PartNamesIn(path);
    return (names.ok() && !names->empty()) || ReadMetadata(path / kMetadataName).has_value();
  }
  const absl::StatusOr<InputFile> file = InputFile::Open(path, kExpected);
  if (!file.ok()) return false;
  const std::string start = StartOf(*file).value_or("");
  return ContainerOf(start) || (IsZstd(start) && NamedLikePart(path.filename().string()));
}

absl::StatusOr<LogFiles> FindLogFiles(const fs::path& path) {
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) return FindInFolder(path);
  if (path.filename() == kMetadataName && fs::exists(path, ignored)) {
    return BadFile(path, "this only describes a rosbag2 recording; name its folder");
  }
  return LogFiles{{path}, false, std::nullopt, WarnOfOtherParts(path)};
}

absl::StatusOr<OpenedPart> OpenPart(const fs::path& path) {
  ASSIGN_OR_RETURN(InputFile file, InputFile::Open(path, kExpected));
  ASSIGN_OR_RETURN(std::string start, StartOf(file));
  OpenedPart part;
  if (IsZstd(start) && NamedLikePart(path.filename().string())) {
    ASSIGN_OR_RETURN(UnpackedFile unpacked, UnpackZstdFile(file));
    file = std::move(unpacked.file);
    part.packed = true;
    part.packed_cut = unpacked.cut;
    ASSIGN_OR_RETURN(start, StartOf(file));
  }
  const std::optional<Container> container = ContainerOf(start);
  if (!container) {
    ASSIGN_OR_RETURN(const std::uint64_t written, WrittenSize(file));
    if (written > 0) return file.WrongFormat();
    return absl::DataLossError(path.string() +
                               ": this is an empty file: it was cut short before its first record");
  }
  part.container = *container;
  const auto read_as = *container == Container::kBag    ? ReadAsBag
                       : *container == Container::kMcap ? ReadAsMcap
                                                        : ReadAsDb3;
  part.reader = read_as(std::move(file));
  return part;
}

}  // namespace pilotage
