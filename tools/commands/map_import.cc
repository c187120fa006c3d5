#include "tools/commands/map_import.h"

#include <algorithm>
#include <span>

#include <absl/strings/str_format.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include "core/map/map_builder.h"
#include "core/status_macros.h"
#include "storage/formats/input_file.h"
#include "storage/formats/pcd_reader.h"
#include "storage/map_store.h"
#include "tools/commands/console.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"

namespace pilotage {
namespace {

constexpr std::size_t kTilesPerBatch = 64;

absl::StatusOr<MapWriter> CreateWriter(const ImportOptions& options) {
  absl::StatusOr<MapWriter> writer = MapWriter::Create(options.map, {.replace = options.force});
  if (!absl::IsAlreadyExists(writer.status())) return writer;
  return absl::AlreadyExistsError(
      absl::StrFormat("%s; add --force to replace it", writer.status().message()));
}

absl::Status ReadClouds(const ImportOptions& options, MapBuilder& builder, ImportSummary& summary) {
  ProgressLine progress("reading clouds");
  for (std::size_t i = 0; i < options.clouds.size(); ++i) {
    progress.Show(static_cast<double>(i) / static_cast<double>(options.clouds.size()));
    RETURN_IF_ERROR(ReadPcd(options.clouds[i], [&](const MapPoint& point) {
      if (builder.Add(point)) {
        ++summary.points;
        summary.bounds.extend(point.position);
      } else {
        ++summary.skipped_points;
      }
    }));
  }
  return absl::OkStatus();
}

bool IsEmpty(const Tile& tile) { return tile.voxels.empty() && tile.ground.empty(); }

void Count(const Tile& tile, ImportSummary& summary) {
  if (!IsEmpty(tile)) ++summary.tiles;
  for (const Voxel& voxel : tile.voxels) ++summary.voxels[static_cast<int>(voxel.kind)];
  summary.ground_cells += std::count_if(tile.ground.begin(), tile.ground.end(),
                                        [](const GroundCell& cell) { return cell.count > 0; });
}

absl::Status AddBatch(const MapBuilder& builder, std::span<const TileId> ids, MapWriter& writer,
                      ImportSummary& summary) {
  std::vector<Tile> tiles(ids.size());
  std::vector<absl::Status> results(ids.size());
  tbb::parallel_for(std::size_t{0}, ids.size(), [&](std::size_t i) {
    tiles[i] = builder.Build(ids[i], kFirstMapVersion);
    if (!IsEmpty(tiles[i])) results[i] = writer.Add(tiles[i]);
  });
  for (const absl::Status& result : results) RETURN_IF_ERROR(result);
  for (const Tile& tile : tiles) Count(tile, summary);
  return absl::OkStatus();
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

absl::Status WriteTiles(const ImportOptions& options, const MapBuilder& builder,
                        ImportSummary& summary) {
  const InterruptGuard interrupt;
  ASSIGN_OR_RETURN(MapWriter writer, CreateWriter(options));
  ProgressLine progress("building tiles");
  tbb::task_arena arena(options.threads > 0 ? options.threads : tbb::task_arena::automatic);
  const std::vector<TileId> ids = builder.TileIds();
  for (std::size_t done = 0; done < ids.size(); done += kTilesPerBatch) {
    progress.Show(static_cast<double>(done) / static_cast<double>(ids.size()));
    const auto batch = std::span(ids).subspan(done, std::min(kTilesPerBatch, ids.size() - done));
    RETURN_IF_ERROR(arena.execute([&] { return AddBatch(builder, batch, writer, summary); }));
    RETURN_IF_ERROR(interrupt.Check());
  }
  return summary.tiles > 0 ? writer.Commit() : NothingToMap(options, summary);
}

// Finds out before the clouds are read, which can take minutes, whether the map may be written.
absl::Status CheckTarget(const ImportOptions& options) {
  const InterruptGuard interrupt;
  RETURN_IF_ERROR(CheckApart(options.map, options.clouds));
  return CreateWriter(options).status();
}

}  // namespace

absl::StatusOr<ImportSummary> ImportMap(const ImportOptions& options) {
  RETURN_IF_ERROR(CheckTarget(options));
  MapBuilder builder;
  ImportSummary summary;
  RETURN_IF_ERROR(ReadClouds(options, builder, summary));
  RETURN_IF_ERROR(WriteTiles(options, builder, summary));
  return summary;
}

std::string Describe(const ImportSummary& summary) {
  const auto voxels = [&](VoxelClass kind) { return summary.voxels[static_cast<int>(kind)]; };
  const Eigen::Vector3d& min = summary.bounds.min();
  const Eigen::Vector3d& max = summary.bounds.max();
  return absl::StrFormat(
      "points        %d, and %d skipped as not finite or out of range\n"
      "tiles         %d\n"
      "voxels        %d plane, %d cylinder, %d other\n"
      "ground cells  %d\n"
      "bounds        x %.1f to %.1f, y %.1f to %.1f, z %.1f to %.1f m\n",
      summary.points, summary.skipped_points, summary.tiles, voxels(VoxelClass::kPlane),
      voxels(VoxelClass::kCylinder), voxels(VoxelClass::kOther), summary.ground_cells, min.x(),
      max.x(), min.y(), max.y(), min.z(), max.z());
}

}  // namespace pilotage
