#include "tools/commands/map_export.h"

#include <algorithm>
#include <functional>
#include <optional>

#include "client/server_tiles.h"
#include "core/geometry/pose.h"
#include "core/status_macros.h"
#include "storage/formats/pcd_writer.h"
#include "storage/map_store.h"
#include "tools/commands/console.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"

namespace pilotage {
namespace {

using TileVisitor = std::function<absl::Status(const Tile&)>;

PcdLayout LayoutOf(MapLayer layer, const MapInfo& info) {
  const Eigen::AlignedBox2d bounds = MapBounds(info);
  const bool wide =
      NeedsWideCoordinates(std::max(-bounds.min().minCoeff(), bounds.max().maxCoeff()));
  if (layer == MapLayer::kGround) return {wide, {"intensity_variance", "count"}};
  return {
      wide,
      {"class", "count", "stability", "cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz"}};
}

absl::Status WriteVoxels(const Tile& tile, PcdWriter& writer) {
  const Eigen::Vector3d origin = TileOrigin(tile.id);
  for (const Voxel& voxel : tile.voxels) {
    const Eigen::Matrix3f c = RefinedCovariance(voxel);
    RETURN_IF_ERROR(writer.Write({origin + voxel.mean.cast<double>(), voxel.intensity},
                                 {static_cast<float>(voxel.kind), static_cast<float>(voxel.count),
                                  static_cast<float>(voxel.stability) / 255, c(0, 0), c(0, 1),
                                  c(0, 2), c(1, 1), c(1, 2), c(2, 2)}));
  }
  return absl::OkStatus();
}

absl::Status WriteGround(const Tile& tile, PcdWriter& writer) {
  const Eigen::Vector3d origin = TileOrigin(tile.id);
  const float step = tile.ground_intensity_step;
  for (int i = 0; i < std::ssize(tile.ground); ++i) {
    const GroundCell& cell = tile.ground[i];
    if (cell.count == 0) continue;
    const int column = i % kGroundCellsPerSide;
    const int row = i / kGroundCellsPerSide;
    const Eigen::Vector3d centre((column + 0.5) * kGroundCellSizeM, (row + 0.5) * kGroundCellSizeM,
                                 cell.altitude_m);
    RETURN_IF_ERROR(writer.Write(
        {origin + centre, static_cast<float>(cell.intensity) * step},
        {Square(static_cast<float>(cell.intensity_sigma) * step), static_cast<float>(cell.count)}));
  }
  return absl::OkStatus();
}

// Stays open from one attempt to the next, so that the reader of a pipe sees no early end.
class LayerFile {
 public:
  explicit LayerFile(const ExportOptions& options) : options_(options) {}

  // Returns the number of points.
  absl::StatusOr<std::int64_t> Write(
      const MapInfo& info, const std::function<absl::Status(const TileVisitor&)>& for_each_tile) {
    ASSIGN_OR_RETURN(writer_, PcdWriter::Create(options_.out, LayoutOf(options_.layer, info)));
    ProgressLine progress("exporting");
    double done = 0;
    const auto write = [&](const Tile& tile) {
      RETURN_IF_ERROR(interrupt_.Check());
      progress.Show(done++ / static_cast<double>(info.tile_versions.size()));
      return options_.layer == MapLayer::kGround ? WriteGround(tile, *writer_)
                                                 : WriteVoxels(tile, *writer_);
    };
    RETURN_IF_ERROR(for_each_tile(write));
    RETURN_IF_ERROR(writer_->Commit());
    return writer_->points();
  }

 private:
  const ExportOptions& options_;
  const InterruptGuard interrupt_;
  std::optional<PcdWriter> writer_;
};

// Starts again if a tile changes on the way, so that the file has one version of the map.
absl::StatusOr<std::int64_t> ExportServedMap(const ExportOptions& options) {
  constexpr int kAttempts = 5;
  ASSIGN_OR_RETURN(MapInfo info, FetchMapInfo(options.server));
  LayerFile file(options);
  for (int attempt = 1;; ++attempt) {
    absl::StatusOr<std::int64_t> points = file.Write(
        info, [&](const TileVisitor& visit) { return FetchAllTiles(options.server, info, visit); });
    if (!absl::IsAborted(points.status()) || attempt == kAttempts) return points;
    Tell("the map has a new version; starting again");
    ASSIGN_OR_RETURN(info, FetchMapInfo(options.server));
  }
}

}  // namespace

absl::StatusOr<std::int64_t> ExportMap(const ExportOptions& options) {
  if (options.map.empty()) return ExportServedMap(options);
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(options.map));
  RETURN_IF_ERROR(CheckApart(options.out, {options.map}));
  return LayerFile(options).Write(store.info(), [&](const TileVisitor& visit) -> absl::Status {
    for (const auto& [id, version] : store.info().tile_versions) {
      ASSIGN_OR_RETURN(const Tile tile, store.Read(id));
      RETURN_IF_ERROR(visit(tile));
    }
    return absl::OkStatus();
  });
}

}  // namespace pilotage
