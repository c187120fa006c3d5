#include "tools/admin/resurvey.h"

#include <absl/strings/str_format.h>
#include <tbb/parallel_for.h>

#include "core/map/map_builder.h"
#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/map_store.h"
#include "tools/commands/console.h"

namespace pilotage {
namespace {

// Points this far outside the area still help to class the voxels and find the ground inside it.
constexpr double kContextM = kTileSizeM;
// How far the area may reach past the clouds.
constexpr double kOverhangM = 1;

Eigen::AlignedBox2d Grown(const Eigen::AlignedBox2d& box, double margin_m) {
  return {box.min().array() - margin_m, box.max().array() + margin_m};
}

absl::Status CheckCovered(const Eigen::AlignedBox2d& area, const Eigen::AlignedBox2d& covered) {
  if (covered.isEmpty()) {
    return absl::InvalidArgumentError(
        "the clouds have no point in the area; both must be in the map frame, in metres");
  }
  if (Grown(covered, kOverhangM).contains(area)) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat(
      "the area reaches past the clouds, and the map would be erased there; they cover "
      "--area=%.1f,%.1f,%.1f,%.1f of it",
      covered.min().x(), covered.min().y(), covered.max().x(), covered.max().y()));
}

}  // namespace

absl::StatusOr<std::vector<Tile>> BuildResurvey(const std::vector<std::filesystem::path>& clouds,
                                                const Eigen::AlignedBox2d& area) {
  const Eigen::AlignedBox2d context = Grown(area, kContextM);
  MapBuilder builder;
  Eigen::AlignedBox2d covered;
  ProgressLine progress("reading clouds");
  for (std::size_t i = 0; i < clouds.size(); ++i) {
    progress.Show(static_cast<double>(i) / static_cast<double>(clouds.size()));
    const auto add = [&](const MapPoint& point) {
      const Eigen::Vector2d place = point.position.head<2>();
      if (context.contains(place) && builder.Add(point) && area.contains(place)) {
        covered.extend(place);
      }
    };
    ASSIGN_OR_RETURN(const CloudDescription cloud, ReadCloud(clouds[i], add));
    for (const std::string& warning : cloud.warnings) Warn(warning);
  }
  RETURN_IF_ERROR(CheckCovered(area, covered));

  std::vector<TileId> ids = builder.TileIds();
  std::erase_if(ids, [&](TileId id) {
    const Eigen::Array2d corner = TileOrigin(id).head<2>();
    return (corner >= area.max().array()).any() ||
           (corner + kTileSizeM <= area.min().array()).any();
  });
  std::vector<Tile> tiles(ids.size());
  // The server gives the tiles their version.
  tbb::parallel_for(std::size_t{0}, ids.size(),
                    [&](std::size_t i) { tiles[i] = builder.Build(ids[i], kFirstMapVersion); });
  std::erase_if(tiles, [](const Tile& tile) { return tile.voxels.empty() && tile.ground.empty(); });
  if (!tiles.empty()) return tiles;
  return absl::InvalidArgumentError(
      "the clouds' points in the area are too far apart to fill any voxel; a map needs a dense "
      "cloud in metres");
}

}  // namespace pilotage
