// The parts of `./run bench onboard`. Each prints its figures, and returns whether they met their
// targets.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "storage/formats/trajectory_file.h"
#include "tools/bench/held_drive.h"

namespace pilotage {

// The simulated drive.
inline constexpr const char* kBenchScenario = "lanes";
inline constexpr std::uint64_t kBenchSeed = 1;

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

// The peak of a `pilotage localize` process on `map`. A child's peak counts what its parent holds,
// so call this before holding a drive.
absl::StatusOr<double> PeakMemoryMb(const BenchInputs& inputs, const std::filesystem::path& map);
bool ReportMemory(double peak_mb);

// The inputs' map, filled out with copies of itself.
struct LargerMap {
  std::filesystem::path path;
  std::size_t tiles = 0;
  double peak_memory_mb = 0;
};

// Calls PeakMemoryMb().
absl::StatusOr<LargerMap> MakeLargerMap(const BenchInputs& inputs);
// `peak_memory_mb` is that on the inputs' own map.
absl::StatusOr<bool> MeasureLargerMap(const BenchInputs& inputs, const HeldDrive& drive,
                                      double peak_memory_mb, const LargerMap& larger);

// These two need the simulated yard. The first compares a 128-beam LiDAR with the usual one, and
// the second imports a square kilometre.
absl::StatusOr<bool> MeasureBeams(const BenchInputs& inputs, double duration_s);
absl::StatusOr<bool> MeasureImport(const BenchInputs& inputs);

}  // namespace pilotage
