// For the targets whose parsers read files.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "storage/formats/recording.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage::fuzz {

inline const ScratchFolder& Scratch() {
  static const ScratchFolder folder;
  return folder;
}

inline std::filesystem::path Put(const std::string& name, std::string_view bytes) {
  std::filesystem::path path = Scratch() / name;
  std::filesystem::create_directories(path.parent_path());
  Overwrite(path, std::string(bytes));
  return path;
}

// As a replay does.
inline void ReadThrough(const std::filesystem::path& path, const RigConfig& config = {}) {
  absl::StatusOr<Recording> recording = Recording::Open(path, config);
  if (!recording.ok()) return;
  while (recording->Next().value_or(std::nullopt)) {
  }
  recording->Warnings();
  FormatRig(recording->config());
}

}  // namespace pilotage::fuzz
