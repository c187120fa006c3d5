// Whether time and memory depend on the size of the map.
#include <cmath>
#include <iostream>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/map_store.h"
#include "tools/bench/figures.h"
#include "tools/bench/onboard_parts.h"
#include "tools/bench/run_errors.h"
#include "tools/bench/timed_runs.h"
#include "tools/commands/interrupt.h"

namespace pilotage {
namespace {

constexpr int kCopies = 10;
constexpr double kMostGrowth = 1.1;

// The copies lie out of sight of each other, so that the vehicle has the same tiles around it.
// Returns the number of tiles.
absl::StatusOr<std::size_t> WriteCopies(const std::filesystem::path& from,
                                        const std::filesystem::path& to) {
  const InterruptGuard interrupt;
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(from));
  ASSIGN_OR_RETURN(MapWriter writer, MapWriter::Create(to));
  const auto pitch =
      static_cast<int>(std::ceil((MapBounds(store.info()).sizes().y() + kMapRadiusM) / kTileSizeM));
  for (const auto& [id, version] : store.info().tile_versions) {
    RETURN_IF_ERROR(interrupt.Check());
    ASSIGN_OR_RETURN(Tile tile, store.Read(id));
    tile.version = kFirstMapVersion;
    for (int copy = 0; copy < kCopies; ++copy) {
      tile.id.y = id.y + copy * pitch;
      RETURN_IF_ERROR(writer.Add(tile));
    }
  }
  RETURN_IF_ERROR(writer.Commit(store.info().georeference));
  return kCopies * store.info().tile_versions.size();
}

}  // namespace

absl::StatusOr<LargerMap> MakeLargerMap(const BenchInputs& inputs) {
  LargerMap larger{inputs.scratch / "larger-map"};
  ASSIGN_OR_RETURN(larger.tiles, WriteCopies(inputs.map, larger.path));
  ASSIGN_OR_RETURN(larger.peak_memory_mb, PeakMemoryMb(inputs, larger.path));
  return larger;
}

absl::StatusOr<bool> MeasureLargerMap(const BenchInputs& inputs, const HeldDrive& drive,
                                      double peak_memory_mb, const LargerMap& larger) {
  ASSIGN_OR_RETURN(const std::vector<PipelineRuns> runs,
                   TimeInTurns({{.drive = &drive, .map = inputs.map, .start = inputs.start},
                                {.drive = &drive, .map = larger.path, .start = inputs.start}},
                               inputs.rounds));
  std::cout << absl::StrFormat(
      "\nA map %d times larger: %d tiles, in copies out of each other's sight. With tracking.\n",
      kCopies, larger.tiles);
  ASSIGN_OR_RETURN(const Trajectory tracked, TrackedPoses(runs[0].estimates));
  RETURN_IF_ERROR(CheckLocalizer(inputs.truth ? "error on the larger map" : "distance between runs",
                                 runs[1].estimates, inputs.truth ? *inputs.truth : tracked));
  const bool quick = Report(absl::StrFormat("time a frame, %.2f over %.2f ms",
                                            drive.MsAFrame(runs[1].Median().TotalSeconds()),
                                            drive.MsAFrame(runs[0].Median().TotalSeconds())),
                            TimeRatio(runs[1], runs[0]), "", kMostGrowth);
  return Report(absl::StrFormat("peak memory, %.1f over %.1f MB", larger.peak_memory_mb,
                                peak_memory_mb),
                larger.peak_memory_mb / peak_memory_mb, "", kMostGrowth) &&
         quick;
}

}  // namespace pilotage
