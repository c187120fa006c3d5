// ListClouds(): which files a folder of clouds, or an Autoware map, stands for.
#include <algorithm>
#include <set>
#include <system_error>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/clouds/autoware_map.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr std::uintmax_t kMaxCheckedListBytes = 1 << 20;  // what LoadYamlFile() takes

bool Exists(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

bool IsFolder(const fs::path& path) {
  std::error_code ignored;
  return fs::is_directory(path, ignored);
}

// Hidden files are left out: macOS keeps its notes on a file under that file's extension.
bool IsCloudName(const fs::path& path) {
  const std::string extension = absl::AsciiStrToLower(path.extension().string());
  return !path.filename().string().starts_with('.') &&
         (extension == ".pcd" || extension == ".ply" || extension == ".las" || extension == ".laz");
}

bool IsLazWithItsLas(const fs::path& path) {
  const auto has = [&](const char* extension) {
    return Exists(fs::path(path).replace_extension(extension));
  };
  return absl::AsciiStrToLower(path.extension().string()) == ".laz" && (has(".las") || has(".LAS"));
}

absl::StatusOr<std::vector<fs::path>> CloudsAt(const fs::path& place) {
  if (!IsFolder(place)) return std::vector{place};
  std::vector<fs::path> files;
  std::error_code error;
  for (fs::directory_iterator entry(place, error); !error && entry != fs::end(entry);
       entry.increment(error)) {
    if (!IsCloudName(entry->path()) || IsFolder(entry->path()) || IsLazWithItsLas(entry->path())) {
      continue;
    }
    if (files.size() == kMaxCloudFiles) {
      return BadFile(place, absl::StrFormat("it has over %d clouds; join them", kMaxCloudFiles));
    }
    files.push_back(entry->path());
  }
  if (error) return FileError(place, "list", error.value());
  if (files.empty()) {
    return absl::NotFoundError(
        place.string() +
        ": this folder has no .pcd, .ply or .las file; name the one that has them");
  }
  std::sort(files.begin(), files.end());
  return files;
}

// A cloud that is missing would leave a hole in the map.
absl::Status CheckAgainstList(const fs::path& list, CloudSet& clouds) {
  std::error_code ignored;
  if (fs::file_size(list, ignored) > kMaxCheckedListBytes) {
    clouds.warnings.push_back(list.string() + ": over 1 MiB, so missing clouds are not looked for");
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(std::set<std::string> missing, ReadAutowareMetadata(list));
  std::vector<std::string> unlisted;
  for (const fs::path& file : clouds.files) {
    if (missing.erase(file.filename()) == 0) unlisted.push_back(file.filename());
  }
  if (!missing.empty()) {
    return BadFile(list, absl::StrFormat("%d of the clouds that it lists are missing, first '%s'; "
                                         "copy the map again, or take them off the list",
                                         missing.size(), Printable(*missing.begin())));
  }
  if (!unlisted.empty()) {
    clouds.warnings.push_back(
        absl::StrFormat("%s: it does not list %d of the clouds, first '%s'; they are read too",
                        list.string(), unlisted.size(), Printable(unlisted.front())));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<CloudSet> ListClouds(const fs::path& path) {
  // Either the map's folder or the clouds in it may be named.
  fs::path place = path.has_filename() ? path : path.parent_path();
  fs::path root = place;
  if (place.filename() == kAutowareClouds || place.filename() == kAutowareWholeCloud) {
    if (!Exists(place / kAutowareProjection)) root = place.parent_path();
  } else if (IsFolder(place / kAutowareClouds)) {
    place /= kAutowareClouds;
  } else if (Exists(place / kAutowareWholeCloud) &&
             (Exists(root / kAutowareProjection) || IsFolder(place / kAutowareWholeCloud))) {
    place /= kAutowareWholeCloud;
  }
  CloudSet clouds;
  ASSIGN_OR_RETURN(clouds.files, CloudsAt(place));
  if (Exists(root / kAutowareProjection)) {
    clouds.autoware = true;
    ASSIGN_OR_RETURN(clouds.georeference, ReadAutowareProjection(root / kAutowareProjection));
  }
  const fs::path list = (Exists(place / kAutowareMetadata) ? place : root) / kAutowareMetadata;
  if (IsFolder(place) && Exists(list)) {
    clouds.autoware = true;
    RETURN_IF_ERROR(CheckAgainstList(list, clouds));
  }
  return clouds;
}

}  // namespace pilotage
