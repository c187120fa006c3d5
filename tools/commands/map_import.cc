#include "tools/commands/map_import.h"

#include <algorithm>
#include <mutex>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/clouds/tile_spill.h"
#include "storage/formats/input_file.h"
#include "storage/map_store.h"
#include "tools/commands/cloud_tiles.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"

namespace pilotage {
namespace {

constexpr SpillLimits kLimits;

void Count(const Tile& tile, ImportSummary& summary) {
  if (!IsEmpty(tile)) ++summary.tiles;
  for (const Voxel& voxel : tile.voxels) ++summary.voxels[static_cast<int>(voxel.kind)];
  summary.ground_cells += std::count_if(tile.ground.begin(), tile.ground.end(),
                                        [](const GroundCell& cell) { return cell.count > 0; });
}

absl::Status NothingToMap(const ImportOptions& options, const ImportSummary& summary) {
  const std::string others = options.clouds.size() > 1 ? " and the other clouds" : "";
  const std::string path = options.clouds.empty() ? "no cloud" : options.clouds.front().string();
  if (summary.points == 0) {
    return BadFile(path + others,
                   absl::StrFormat("no usable points (%d not finite or out of range)",
                                   summary.skipped_points));
  }
  return BadFile(path + others,
                 absl::StrFormat("%d points, too far apart to fill any %g m voxel; a map needs a "
                                 "dense cloud in metres",
                                 summary.points, kVoxelSizeM));
}

absl::Status WriteTiles(const ImportOptions& options, TileSpill& spill, ImportSummary& summary) {
  ASSIGN_OR_RETURN(const std::vector<TileSpill::Entry> tiles, spill.Finish());
  const InterruptGuard interrupt;
  ASSIGN_OR_RETURN(MapWriter writer, CreateMapWriter(options.map, options.force));
  std::mutex counting;
  const auto add = [&](const TileSpill::Entry& entry, const Tile& tile) -> absl::Status {
    if (!IsEmpty(tile)) RETURN_IF_ERROR(writer.Add(tile));
    const std::lock_guard lock(counting);
    Count(tile, summary);
    if (entry.points > kLimits.tile_points) ++summary.thinned_tiles;
    return interrupt.Check();
  };
  RETURN_IF_ERROR(BuildTiles(spill, tiles, options.threads, add));
  return summary.tiles > 0 ? writer.Commit(summary.georeference) : NothingToMap(options, summary);
}

// Finds out before the clouds are read, which can take minutes, whether the map may be written.
absl::Status CheckTarget(const ImportOptions& options,
                         const std::vector<std::filesystem::path>& files) {
  const InterruptGuard interrupt;
  RETURN_IF_ERROR(CheckApart(options.map, files));
  return CreateMapWriter(options.map, options.force).status();
}

std::string DescribeGeoreference(const ImportSummary& summary) {
  if (!summary.georeference) return "none";
  const std::optional<Geodetic> centre =
      FromMap(*summary.georeference, summary.bounds.center().head<2>());
  return Describe(*summary.georeference) +
         (centre ? absl::StrFormat("; the centre is at latitude %.5f, longitude %.5f",
                                   centre->latitude_deg, centre->longitude_deg)
                 : "; the map lies outside it, so check it");
}

}  // namespace

absl::StatusOr<ImportSummary> ImportMap(const ImportOptions& options) {
  CommonFrame frame;
  RETURN_IF_ERROR(frame.Add(options.georeference, "the command line"));
  ASSIGN_OR_RETURN(const std::vector<std::filesystem::path> files,
                   ListCloudFiles(options.clouds, frame));
  RETURN_IF_ERROR(CheckTarget(options, files));
  TileSpill spill(options.map, kLimits);
  ImportSummary summary;
  RETURN_IF_ERROR(ReadClouds(files, frame, spill, [&](const MapPoint& point) {
    const bool added = spill.Add(point);
    ++(added ? summary.points : summary.skipped_points);
    if (added) summary.bounds.extend(point.position);
  }));
  summary.georeference = frame.georeference();
  RETURN_IF_ERROR(WriteTiles(options, spill, summary));
  return summary;
}

std::string Describe(const ImportSummary& summary) {
  const auto voxels = [&](VoxelClass kind) { return summary.voxels[static_cast<int>(kind)]; };
  const Eigen::Vector3d& min = summary.bounds.min();
  const Eigen::Vector3d& max = summary.bounds.max();
  const std::string thinned = summary.thinned_tiles == 0
                                  ? ""
                                  : absl::StrFormat(", of which %d were thinned to %d points",
                                                    summary.thinned_tiles, kLimits.tile_points);
  return absl::StrFormat(
      "points        %d, and %d skipped as not finite or out of range\n"
      "tiles         %d%s\n"
      "voxels        %d plane, %d cylinder, %d other\n"
      "ground cells  %d\n"
      "bounds        x %.1f to %.1f, y %.1f to %.1f, z %.1f to %.1f m\n"
      "georeference  %s\n",
      summary.points, summary.skipped_points, summary.tiles, thinned, voxels(VoxelClass::kPlane),
      voxels(VoxelClass::kCylinder), voxels(VoxelClass::kOther), summary.ground_cells, min.x(),
      max.x(), min.y(), max.y(), min.z(), max.z(), DescribeGeoreference(summary));
}

}  // namespace pilotage
