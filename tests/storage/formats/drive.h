// A whole recording, read into memory.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"
#include "storage/formats/recording.h"

namespace pilotage {

inline constexpr TimeNs kStart = 1'700'000'000 * kNanosecondsPerSecond;
inline constexpr TimeNs kMillisecond = 1'000'000;

struct Drive {
  Rig rig;
  RigConfig config;
  std::optional<GnssFix> first_fix;
  std::vector<GnssFix> fixes;
  std::vector<Measurement> measurements;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;

  template <typename T>
  std::vector<T> All() const {
    std::vector<T> all;
    for (const Measurement& measurement : measurements) {
      if (const T* each = std::get_if<T>(&measurement)) all.push_back(*each);
    }
    return all;
  }
};

inline absl::StatusOr<Drive> ReadDrive(const std::filesystem::path& path,
                                       const RigConfig& config = {}) {
  ASSIGN_OR_RETURN(Recording recording, Recording::Open(path, config));
  Drive drive{
      recording.rig(), recording.config(), recording.first_fix(), {}, {}, recording.notes(), {}};
  while (true) {
    ASSIGN_OR_RETURN(std::optional<Measurement> next, recording.Next());
    if (!next) break;
    drive.measurements.push_back(*std::move(next));
  }
  drive.fixes = recording.fixes();
  drive.warnings = recording.Warnings();
  return drive;
}

}  // namespace pilotage
