// The trajectories and the states file that a replay writes.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "core/localizer/estimate.h"
#include "storage/atomic_file.h"

namespace pilotage {

// One CSV line, with its line break.
std::string StatesRow(const Estimate& estimate);

class EstimateFiles {
 public:
  // An empty path asks for no such file.
  static absl::StatusOr<EstimateFiles> Create(const std::filesystem::path& trajectory,
                                              const std::filesystem::path& states,
                                              const std::filesystem::path& odom);

  absl::Status Write(const Estimate& estimate);
  absl::Status Commit();

 private:
  EstimateFiles() = default;

  std::optional<AtomicFile> trajectory_;
  std::optional<AtomicFile> states_;
  std::optional<AtomicFile> odom_;
};

}  // namespace pilotage
