// The memory that a vehicle needs.
#include <fstream>
#include <string>
#include <vector>

#include <absl/strings/match.h>
#include <absl/strings/str_format.h>
#include <malloc.h>

#include "core/status_macros.h"
#include "tools/bench/figures.h"
#include "tools/bench/onboard_parts.h"
#include "tools/bench/run_pilotage.h"

namespace pilotage {
namespace {

constexpr double kMostMemoryMb = 150;

// A lost localizer may hold no tiles.
absl::Status CheckMostlyTracked(const std::filesystem::path& states) {
  std::ifstream file(states);
  int lead = 0;
  for (std::string row; std::getline(file, row);)
    lead += absl::StrContains(row, ",tracking,") ? 1 : -1;
  if (lead > 0) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "pilotage localize tracked for half of the drive or less, so its memory means nothing; check "
      "--init");
}

}  // namespace

absl::StatusOr<double> PeakMemoryMb(const BenchInputs& inputs, const std::filesystem::path& map) {
  const Eigen::Vector3d place = inputs.start.translation();
  const std::string init = absl::StrFormat("--init=%.6f,%.6f,%.6f,%.6f", place.x(), place.y(),
                                           place.z(), Degrees(Yaw(inputs.start.linear())));
  std::vector<std::string> arguments = {
      "localize", inputs.recording,          "--map", map, "--threads=1", init,
      "--out",    inputs.scratch / "out.tum"};
  const std::filesystem::path states = inputs.scratch / "states.csv";
  arguments.insert(arguments.end(), {"--states", states});
  if (!inputs.rig.empty()) arguments.insert(arguments.end(), {"--rig", inputs.rig});
  malloc_trim(0);
  ASSIGN_OR_RETURN(const CommandCost idle, RunPilotage({"--help"}, inputs.scratch));
  ASSIGN_OR_RETURN(const CommandCost cost, RunPilotage(arguments, inputs.scratch));
  RETURN_IF_ERROR(CheckMostlyTracked(states));
  if (cost.peak_memory_mb > idle.peak_memory_mb + 1) return cost.peak_memory_mb;
  return absl::InternalError(absl::StrFormat(
      "the peak memory of pilotage localize is hidden by the %.0f MB that the benchmark holds",
      idle.peak_memory_mb));
}

bool ReportMemory(double peak_mb) {
  return Report("peak memory of pilotage localize, with tracking", peak_mb, "MB", kMostMemoryMb);
}

}  // namespace pilotage
