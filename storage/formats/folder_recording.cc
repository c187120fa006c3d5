#include "storage/formats/folder_recording.h"

#include <optional>
#include <system_error>
#include <utility>

#include <absl/strings/ascii.h>

#include "core/status_macros.h"
#include "storage/formats/input_file.h"
#include "storage/formats/tables/file_streams.h"
#include "storage/formats/tables/sensor_tables.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

using Warnings = std::vector<std::string>;

// The entry of this name, or else of this name in another letter case.
std::optional<fs::path> Find(const fs::path& folder, const char* name) {
  std::error_code error;
  if (fs::exists(fs::symlink_status(folder / name, error))) return folder / name;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    if (absl::AsciiStrToLower(entry->path().filename().string()) == name) return entry->path();
  }
  return std::nullopt;
}

template <typename Open>
absl::Status AddTable(const fs::path& folder, const char* name, SensorKind kind, const Open& open,
                      std::vector<FileStream>& streams) {
  const std::optional<fs::path> path = Find(folder, name);
  if (!path) return absl::OkStatus();
  FileStream& stream = streams.emplace_back();
  stream.description.kind = kind;
  stream.description.name = name;
  // The pass below warns of a cut, and the later ones would only say it again.
  stream.open = [open, file = *path, again = std::make_shared<Warnings>()] {
    return open(file, again.get());
  };
  ASSIGN_OR_RETURN(const std::unique_ptr<SensorCursor> cursor, open(*path, &stream.warnings));
  while (true) {
    ASSIGN_OR_RETURN(const std::optional<RawMessage> message, cursor->Next());
    if (!message) return absl::OkStatus();
    ++stream.description.messages;
  }
}

}  // namespace

bool IsFolderRecording(const fs::path& path) {
  return Find(path, "scans") || Find(path, "times.txt");
}

absl::StatusOr<std::unique_ptr<SensorSource>> OpenFolderRecording(const fs::path& path,
                                                                  const RigConfig& config) {
  const std::optional<fs::path> folder = Find(path, "scans");
  if (!folder) return BadFile(path, "it has no folder scans; put the PCD, PLY or .bin scans there");
  const std::optional<fs::path> times = Find(path, "times.txt");
  if (!times) return BadFile(path, "it has no times.txt; list each scan's time there, in seconds");
  Warnings warnings;
  ASSIGN_OR_RETURN(const StampedFiles scans,
                   ListStampedFiles(*folder, {".pcd", ".ply", ".bin"}, *times, &warnings));
  std::vector<FileStream> streams = {ScanStream("scans", scans)};
  streams[0].warnings = std::move(warnings);
  if (config.imu) {
    const auto open = [rig = *config.imu](const fs::path& file, Warnings* found) {
      return OpenImuTable(file, rig, found);
    };
    RETURN_IF_ERROR(AddTable(path, "imu.csv", SensorKind::kImu, open, streams));
  }
  if (config.wheels) {
    const auto open = [model = config.wheels->model](const fs::path& file, Warnings* found) {
      return OpenWheelTable(file, model, found);
    };
    RETURN_IF_ERROR(AddTable(path, "wheels.csv", SensorKind::kWheels, open, streams));
  }
  if (config.gnss) {
    RETURN_IF_ERROR(AddTable(path, "gnss.csv", SensorKind::kGnss, &OpenGnssTable, streams));
  }
  for (FileStream& stream : streams) stream.description.mount_is_assumed = true;
  return MergeStreams(path, std::move(streams), {}, config);
}

}  // namespace pilotage
