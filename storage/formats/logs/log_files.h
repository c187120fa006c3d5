// Finds the files of a message log, and opens each as what it is.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/logs/log_part.h"

namespace pilotage {

struct LogFiles {
  std::vector<std::filesystem::path> paths;  // at least one
  bool described = false;                    // by a rosbag2 metadata.yaml
  std::optional<std::int64_t> stated_messages;
  std::vector<std::string> warnings;
};

// `path` is a file, or a folder of them.
absl::StatusOr<LogFiles> FindLogFiles(const std::filesystem::path& path);

enum class Container { kBag, kMcap, kDb3 };

struct OpenedPart {
  std::shared_ptr<PartReader> reader;
  Container container = Container::kBag;
  bool packed = false;      // as a whole, with zstd
  bool packed_cut = false;  // and that is cut short
};

// The error is DataLoss if nothing of the file reached the disk.
absl::StatusOr<OpenedPart> OpenPart(const std::filesystem::path& path);

}  // namespace pilotage
