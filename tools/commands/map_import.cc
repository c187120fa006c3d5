#include "tools/commands/map_import.h"

#include <algorithm>
#include <mutex>
#include <span>

#include <absl/strings/str_format.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include "core/map/tile_builder.h"
#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/clouds/tile_spill.h"
#include "storage/formats/input_file.h"
#include "storage/map_store.h"
#include "tools/commands/console.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"

namespace pilotage {
namespace {

using TileEntries = std::span<const TileSpill::Entry>;

constexpr SpillLimits kLimits;
// Tiles that are built side by side. Their points bound the memory on any number of cores.
constexpr std::size_t kTilesPerBatch = 64;
constexpr std::uint64_t kPointsPerBatch = 2 * kLimits.tile_points;
constexpr int kMaxWarnings = 6;
constexpr std::int64_t kPointsPerProgress = 1'000'000;

// The one georeference of all the inputs.
class CommonFrame {
 public:
  absl::Status Add(const std::optional<Georeference>& stated, const std::string& source) {
    if (!stated) return absl::OkStatus();
    if (!georeference_) {
      georeference_ = stated;
      source_ = source;
    }
    Georeference compared = *stated;
    if (compared.vertical_datum.empty() || georeference_->vertical_datum.empty()) {
      compared.vertical_datum = georeference_->vertical_datum;
    }
    if (compared == *georeference_) return absl::OkStatus();
    return BadFile(source,
                   absl::StrFormat("it is in %s, but %s gives %s; a map has one frame and "
                                   "one vertical datum, so convert or leave out one of them",
                                   Describe(*stated), source_, Describe(*georeference_)));
  }

  const std::optional<Georeference>& georeference() const { return georeference_; }

 private:
  std::optional<Georeference> georeference_;
  std::string source_;
};

absl::StatusOr<std::vector<std::filesystem::path>> ListFiles(const ImportOptions& options,
                                                             CommonFrame& frame) {
  RETURN_IF_ERROR(frame.Add(options.georeference, "the command line"));
  std::vector<std::filesystem::path> files;
  for (const std::filesystem::path& path : options.clouds) {
    ASSIGN_OR_RETURN(const CloudSet clouds, ListClouds(path));
    RETURN_IF_ERROR(frame.Add(clouds.georeference, path));
    for (const std::string& warning : clouds.warnings) Warn(warning);
    files.insert(files.end(), clouds.files.begin(), clouds.files.end());
  }
  return files;
}

absl::StatusOr<MapWriter> CreateWriter(const ImportOptions& options) {
  absl::StatusOr<MapWriter> writer = MapWriter::Create(options.map, {.replace = options.force});
  if (!absl::IsAlreadyExists(writer.status())) return writer;
  return absl::AlreadyExistsError(
      absl::StrFormat("%s; add --force to replace it", writer.status().message()));
}

absl::Status ReadClouds(std::span<const std::filesystem::path> files, TileSpill& spill,
                        CommonFrame& frame, ImportSummary& summary) {
  ProgressLine progress("reading clouds");
  double share = 0;
  const auto add = [&](const MapPoint& point) {
    if (!spill.Add(point)) {
      ++summary.skipped_points;
      return;
    }
    summary.bounds.extend(point.position);
    if (++summary.points % kPointsPerProgress == 0) {
      progress.Show(share, absl::StrFormat("%d million points", summary.points / 1'000'000));
    }
  };
  std::int64_t warnings = 0;
  for (std::size_t i = 0; i < files.size(); ++i) {
    share = static_cast<double>(i) / static_cast<double>(files.size());
    progress.Show(share);
    ASSIGN_OR_RETURN(const CloudDescription cloud, ReadCloud(files[i], add));
    RETURN_IF_ERROR(spill.status());
    RETURN_IF_ERROR(frame.Add(cloud.georeference, files[i]));
    for (const std::string& warning : cloud.warnings) {
      if (++warnings <= kMaxWarnings) Warn(warning);
    }
  }
  if (warnings > kMaxWarnings) {
    Warn(absl::StrFormat(
        "%d more warnings about the clouds; `pilotage inspect FILE` gives a file's own",
        warnings - kMaxWarnings));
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

TileEntries FirstBatch(TileEntries tiles) {
  std::size_t count = 0;
  for (std::uint64_t points = 0; count < std::min(kTilesPerBatch, tiles.size()); ++count) {
    points += std::min(tiles[count].points, kLimits.tile_points);
    if (points > kPointsPerBatch) break;
  }
  return tiles.first(count);
}

absl::StatusOr<ColumnGrid> ReadGrid(const TileSpill& spill, TileId id) {
  ASSIGN_OR_RETURN(const std::vector<TilePoint> points, spill.Read(id));
  return ColumnGrid(points);
}

absl::Status AddBatch(const TileSpill& spill, TileEntries batch, MapWriter& writer,
                      ImportSummary& summary) {
  std::mutex counting;
  const auto add = [&](const TileSpill::Entry& entry) -> absl::Status {
    ASSIGN_OR_RETURN(const ColumnGrid grid, ReadGrid(spill, entry.id));
    const Tile tile = BuildTile(entry.id, kFirstMapVersion, grid);
    if (!IsEmpty(tile)) RETURN_IF_ERROR(writer.Add(tile));
    const std::lock_guard lock(counting);
    Count(tile, summary);
    if (entry.points > kLimits.tile_points) ++summary.thinned_tiles;
    return absl::OkStatus();
  };
  std::vector<absl::Status> results(batch.size());
  tbb::parallel_for(std::size_t{0}, batch.size(),
                    [&](std::size_t i) { results[i] = add(batch[i]); });
  for (const absl::Status& result : results) RETURN_IF_ERROR(result);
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

absl::Status WriteTiles(const ImportOptions& options, TileSpill& spill, ImportSummary& summary) {
  ASSIGN_OR_RETURN(const std::vector<TileSpill::Entry> tiles, spill.Finish());
  const InterruptGuard interrupt;
  ASSIGN_OR_RETURN(MapWriter writer, CreateWriter(options));
  ProgressLine progress("building tiles");
  tbb::task_arena arena(options.threads > 0 ? options.threads : tbb::task_arena::automatic);
  for (std::size_t done = 0; done < tiles.size();) {
    progress.Show(static_cast<double>(done) / static_cast<double>(tiles.size()));
    const TileEntries batch = FirstBatch(std::span(tiles).subspan(done));
    RETURN_IF_ERROR(arena.execute([&] { return AddBatch(spill, batch, writer, summary); }));
    RETURN_IF_ERROR(interrupt.Check());
    done += batch.size();
  }
  return summary.tiles > 0 ? writer.Commit(summary.georeference) : NothingToMap(options, summary);
}

// Finds out before the clouds are read, which can take minutes, whether the map may be written.
absl::Status CheckTarget(const ImportOptions& options,
                         const std::vector<std::filesystem::path>& files) {
  const InterruptGuard interrupt;
  RETURN_IF_ERROR(CheckApart(options.map, files));
  return CreateWriter(options).status();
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
  ASSIGN_OR_RETURN(const std::vector<std::filesystem::path> files, ListFiles(options, frame));
  RETURN_IF_ERROR(CheckTarget(options, files));
  TileSpill spill(options.map, kLimits);
  ImportSummary summary;
  RETURN_IF_ERROR(ReadClouds(files, spill, frame, summary));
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
