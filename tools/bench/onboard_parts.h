// The parts of `./run bench onboard`. Each prints its figures, and returns whether they met their
// targets.
#pragma once

#include <filesystem>
#include <optional>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "storage/formats/trajectory_file.h"
#include "tools/bench/held_drive.h"

namespace pilotage {

// What the parts work on.
struct BenchInputs {
  std::filesystem::path recording;
  std::filesystem::path rig;    // may be empty
  std::filesystem::path cloud;  // may be empty
  std::filesystem::path map;    // a store
  Pose start = Pose::Identity();
  std::optional<Trajectory> truth;  // known only for a simulated drive
  int rounds = 5;
  std::filesystem::path scratch;
};

// Time by stage and the slow frames and, with NDT, the pipelines' shares of its time.
absl::StatusOr<bool> MeasureSpeed(const BenchInputs& inputs, const HeldDrive& drive, bool with_ndt);

}  // namespace pilotage
