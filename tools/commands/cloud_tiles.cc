#include "tools/commands/cloud_tiles.h"

#include <algorithm>

#include <absl/strings/str_format.h>
#include <malloc.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include "core/map/tile_builder.h"
#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/input_file.h"
#include "tools/commands/console.h"

namespace pilotage {
namespace {

using TileEntries = std::span<const TileSpill::Entry>;

constexpr SpillLimits kLimits;
// Tiles that are built side by side. Their points bound the memory on any number of cores.
constexpr std::size_t kTilesPerBatch = 64;
constexpr std::uint64_t kPointsPerBatch = 2 * kLimits.tile_points;
constexpr int kMaxWarnings = 6;
constexpr std::int64_t kPointsPerProgress = 1'000'000;

// Each tile takes and frees several megabytes. Left alone, malloc would hand them back to the
// kernel, and take a page fault for every 4 kB of the next tile.
void KeepFreedMemory() {
  mallopt(M_MMAP_THRESHOLD, 8 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
}

TileEntries FirstBatch(TileEntries tiles) {
  std::size_t count = 0;
  for (std::uint64_t points = 0; count < std::min(kTilesPerBatch, tiles.size()); ++count) {
    points += std::min(tiles[count].points, kLimits.tile_points);
    if (points > kPointsPerBatch) break;
  }
  return tiles.first(count);
}

absl::StatusOr<ColumnGrid> ReadGrid(const TileSpill& spill, TileId id, const PointSieve& sieve) {
  ASSIGN_OR_RETURN(std::vector<TilePoint> points, spill.Read(id));
  if (sieve) RETURN_IF_ERROR(sieve(id, points));
  return ColumnGrid(points);
}

absl::Status BuildBatch(const TileSpill& spill, TileEntries batch, const TileTaker& take,
                        const PointSieve& sieve) {
  const auto build = [&](const TileSpill::Entry& entry) -> absl::Status {
    ASSIGN_OR_RETURN(const ColumnGrid grid, ReadGrid(spill, entry.id, sieve));
    return take(entry, BuildTile(entry.id, kFirstMapVersion, grid));
  };
  std::vector<absl::Status> results(batch.size());
  tbb::parallel_for(std::size_t{0}, batch.size(),
                    [&](std::size_t i) { results[i] = build(batch[i]); });
  for (const absl::Status& result : results) RETURN_IF_ERROR(result);
  return absl::OkStatus();
}

}  // namespace

absl::Status CommonFrame::Add(const std::optional<Georeference>& stated,
                              const std::string& source) {
  if (!stated) return absl::OkStatus();
  Georeference known = georeference_.value_or(*stated);
  Georeference added = *stated;
  if (known.vertical_datum.empty()) known.vertical_datum = added.vertical_datum;
  if (added.vertical_datum.empty()) added.vertical_datum = known.vertical_datum;
  if (added != known) {
    return BadFile(source,
                   absl::StrFormat("it is in %s, but %s gives %s; a map has one frame and "
                                   "one vertical datum, so convert or leave out one of them",
                                   Describe(*stated), source_, Describe(*georeference_)));
  }
  if (georeference_ != known) source_ = source;
  georeference_ = known;
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::filesystem::path>> ListCloudFiles(
    std::span<const std::filesystem::path> paths, CommonFrame& frame) {
  std::vector<std::filesystem::path> files;
  for (const std::filesystem::path& path : paths) {
    ASSIGN_OR_RETURN(const CloudSet clouds, ListClouds(path));
    RETURN_IF_ERROR(frame.Add(clouds.georeference, path));
    for (const std::string& warning : clouds.warnings) Warn(warning);
    files.insert(files.end(), clouds.files.begin(), clouds.files.end());
  }
  return files;
}

absl::Status ReadClouds(std::span<const std::filesystem::path> files, CommonFrame& frame,
                        const TileSpill& spill, const std::function<void(const MapPoint&)>& add) {
  ProgressLine progress("reading clouds");
  double share = 0;
  std::int64_t points = 0;
  const auto visit = [&](const MapPoint& point) {
    add(point);
    if (++points % kPointsPerProgress == 0) {
      progress.Show(share, absl::StrFormat("%d million points", points / 1'000'000));
    }
  };
  std::int64_t warnings = 0;
  for (std::size_t i = 0; i < files.size(); ++i) {
    share = static_cast<double>(i) / static_cast<double>(files.size());
    progress.Show(share);
    ASSIGN_OR_RETURN(const CloudDescription cloud, ReadCloud(files[i], visit));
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

absl::Status BuildTiles(const TileSpill& spill, TileEntries tiles, int threads,
                        const TileTaker& take, const PointSieve& sieve) {
  KeepFreedMemory();
  ProgressLine progress("building tiles");
  tbb::task_arena arena(threads > 0 ? threads : tbb::task_arena::automatic);
  for (std::size_t done = 0; done < tiles.size();) {
    progress.Show(static_cast<double>(done) / static_cast<double>(tiles.size()));
    const TileEntries batch = FirstBatch(tiles.subspan(done));
    RETURN_IF_ERROR(arena.execute([&] { return BuildBatch(spill, batch, take, sieve); }));
    done += batch.size();
  }
  return absl::OkStatus();
}

absl::StatusOr<MapWriter> CreateMapWriter(const std::filesystem::path& map, bool force) {
  absl::StatusOr<MapWriter> writer = MapWriter::Create(map, {.replace = force});
  if (!absl::IsAlreadyExists(writer.status())) return writer;
  return absl::AlreadyExistsError(
      absl::StrFormat("%s; add --force to replace it", writer.status().message()));
}

}  // namespace pilotage
