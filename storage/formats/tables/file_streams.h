// What recordings made of loose files share: folders of scans, and streams merged by time.
#pragma once

#include <filesystem>
#include <functional>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/sensor_source.h"

namespace pilotage {

// One sensor. Its cursors give each message's stamp as its arrival.
struct FileStream {
  SensorStream description;
  std::function<absl::StatusOr<std::unique_ptr<SensorCursor>>()> open;
  std::vector<std::string> warnings;
};

// Numbers within names compare by their value, so scan9 comes before scan10.
bool NaturallyBefore(std::string_view a, std::string_view b);

struct StampedFile {
  std::string path;
  TimeNs stamp = 0;
};
using StampedFiles = std::shared_ptr<const std::vector<StampedFile>>;

// Pairs the files of `folder` that end in one of `extensions`, in natural order, with the rows of
// `times`. Hidden files are left out. Given `warnings`, so are the files past a cut in `times`.
absl::StatusOr<StampedFiles> ListStampedFiles(const std::filesystem::path& folder,
                                              std::initializer_list<std::string_view> extensions,
                                              const std::filesystem::path& times,
                                              std::vector<std::string>* warnings = nullptr);

// The files are PCD, PLY or KITTI's .bin.
FileStream ScanStream(std::string name, const StampedFiles& scans);

// `streams` are in the order of SourceLayout::streams. Messages are merged by their stamps plus
// the rig's time offsets.
absl::StatusOr<std::unique_ptr<SensorSource>> MergeStreams(const std::filesystem::path& path,
                                                           std::vector<FileStream> streams,
                                                           std::vector<std::string> notes,
                                                           const RigConfig& config);

}  // namespace pilotage
