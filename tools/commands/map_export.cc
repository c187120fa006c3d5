#include "tools/commands/map_export.h"

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "client/roll_call.h"
#include "client/server_tiles.h"
#include "core/geometry/pose.h"
#include "core/status_macros.h"
#include "storage/formats/clouds/cloud_writer.h"
#include "storage/map_store.h"
#include "tools/commands/autoware_export.h"
#include "tools/commands/console.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"

namespace pilotage {
namespace {

using TileVisitor = std::function<absl::Status(const Tile&)>;
using ForEachTile = std::function<absl::Status(const TileVisitor&)>;
// Takes a point, and the values of its layer's extra fields.
using PointSink = std::function<absl::Status(const MapPoint&, std::initializer_list<float>)>;

CloudLayout LayoutOf(const ExportOptions& options, const MapInfo& info) {
  const CloudFormat format =
      options.format == ExportFormat::kPly ? CloudFormat::kPly : CloudFormat::kPcd;
  const Eigen::AlignedBox2d bounds = MapBounds(info);
  const bool wide =
      NeedsWideCoordinates(std::max(-bounds.min().minCoeff(), bounds.max().maxCoeff()));
  if (options.layer == MapLayer::kGround) return {format, wide, {"intensity_variance", "count"}};
  return {
      format,
      wide,
      {"class", "count", "stability", "cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz"}};
}

absl::Status WriteVoxels(const Tile& tile, const PointSink& write) {
  const Eigen::Vector3d origin = TileOrigin(tile.id);
  for (const Voxel& voxel : tile.voxels) {
    const Eigen::Matrix3f c = RefinedCovariance(voxel);
    RETURN_IF_ERROR(write({origin + voxel.mean.cast<double>(), voxel.intensity},
                          {static_cast<float>(voxel.kind), static_cast<float>(voxel.count),
                           static_cast<float>(voxel.stability) / 255, c(0, 0), c(0, 1), c(0, 2),
                           c(1, 1), c(1, 2), c(2, 2)}));
  }
  return absl::OkStatus();
}

absl::Status WriteGround(const Tile& tile, const PointSink& write) {
  const Eigen::Vector3d origin = TileOrigin(tile.id);
  const float step = tile.ground_intensity_step;
  for (int i = 0; i < std::ssize(tile.ground); ++i) {
    const GroundCell& cell = tile.ground[i];
    if (cell.count == 0) continue;
    const int column = i % kGroundCellsPerSide;
    const int row = i / kGroundCellsPerSide;
    const Eigen::Vector3d centre((column + 0.5) * kGroundCellSizeM, (row + 0.5) * kGroundCellSizeM,
                                 cell.altitude_m);
    RETURN_IF_ERROR(write(
        {origin + centre, static_cast<float>(cell.intensity) * step},
        {Square(static_cast<float>(cell.intensity_sigma) * step), static_cast<float>(cell.count)}));
  }
  return absl::OkStatus();
}

class LayerExport {
 public:
  explicit LayerExport(const ExportOptions& options) : options_(options) {}

  // Returns the number of points.
  absl::StatusOr<std::int64_t> Write(const MapInfo& info, const ForEachTile& for_each_tile) {
    ProgressLine progress("exporting");
    double done = 0;
    const auto watched = [&](const TileVisitor& visit) {
      return for_each_tile([&](const Tile& tile) {
        RETURN_IF_ERROR(interrupt_.Check());
        progress.Show(done++ / static_cast<double>(info.tile_versions.size()));
        return visit(tile);
      });
    };
    return options_.format == ExportFormat::kAutoware ? WriteFolder(info, watched)
                                                      : WriteFile(info, watched);
  }

 private:
  absl::Status WriteLayer(const Tile& tile, const PointSink& write) const {
    return options_.layer == MapLayer::kGround ? WriteGround(tile, write)
                                               : WriteVoxels(tile, write);
  }

  absl::StatusOr<std::int64_t> WriteFile(const MapInfo& info, const ForEachTile& for_each_tile) {
    ASSIGN_OR_RETURN(file_, CloudWriter::Create(options_.out, LayoutOf(options_, info)));
    const PointSink write = [&](const MapPoint& point, std::initializer_list<float> extras) {
      return file_->Write(point, extras);
    };
    RETURN_IF_ERROR(for_each_tile([&](const Tile& tile) { return WriteLayer(tile, write); }));
    RETURN_IF_ERROR(file_->Commit());
    return file_->points();
  }

  absl::StatusOr<std::int64_t> WriteFolder(const MapInfo& info, const ForEachTile& for_each_tile) {
    ASSIGN_OR_RETURN(const auto folder, AutowareExport::Begin(options_.out, info));
    std::int64_t total = 0;
    std::vector<MapPoint> points;
    const PointSink gather = [&](const MapPoint& point, std::initializer_list<float>) {
      points.push_back(point);
      return absl::OkStatus();
    };
    const auto add = [&](const Tile& tile) {
      points.clear();
      RETURN_IF_ERROR(WriteLayer(tile, gather));
      total += std::ssize(points);
      return folder->Add(tile.id, points);
    };
    RETURN_IF_ERROR(for_each_tile(add));
    RETURN_IF_ERROR(folder->Commit());
    return total;
  }

  const ExportOptions& options_;
  const InterruptGuard interrupt_;
  // Stays open from one attempt to the next, so that the reader of a pipe sees no early end.
  std::optional<CloudWriter> file_;
};

// Starts again if a tile changes on the way, so that the output has one version of the map.
absl::StatusOr<std::int64_t> ExportServedMap(const ExportOptions& options) {
  constexpr int kAttempts = 5;
  ASSIGN_OR_RETURN(const std::string server, FirstReachable(options.server, options.tls));
  ASSIGN_OR_RETURN(MapInfo info, FetchMapInfo(server, options.tls));
  LayerExport output(options);
  for (int attempt = 1;; ++attempt) {
    absl::StatusOr<std::int64_t> points = output.Write(info, [&](const TileVisitor& visit) {
      return FetchAllTiles(server, info, visit, options.tls);
    });
    if (!absl::IsAborted(points.status()) || attempt == kAttempts) return points;
    Tell("the map has a new version; starting again");
    ASSIGN_OR_RETURN(info, FetchMapInfo(server, options.tls));
  }
}

}  // namespace

absl::StatusOr<std::int64_t> ExportMap(const ExportOptions& options) {
  if (options.map.empty()) return ExportServedMap(options);
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(options.map));
  RETURN_IF_ERROR(CheckApart(options.out, {options.map}));
  return LayerExport(options).Write(store.info(), [&](const TileVisitor& visit) -> absl::Status {
    for (const auto& [id, version] : store.info().tile_versions) {
      ASSIGN_OR_RETURN(const Tile tile, store.Read(id));
      RETURN_IF_ERROR(visit(tile));
    }
    return absl::OkStatus();
  });
}

}  // namespace pilotage
