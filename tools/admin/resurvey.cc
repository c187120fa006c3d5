#include "tools/admin/resurvey.h"

#include <algorithm>
#include <mutex>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "tools/commands/cloud_tiles.h"

namespace pilotage {
namespace {

// Points this far outside the area still help to class the voxels and find the ground inside it.
constexpr double kContextM = kTileSizeM;
// How far the area may reach past the clouds.
constexpr double kOverhangM = 1;
// What a server takes. It also bounds the memory here.
constexpr std::size_t kMaxTiles = 1024;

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

absl::StatusOr<std::vector<Tile>> TilesIn(const Eigen::AlignedBox2d& area, TileSpill& spill) {
  ASSIGN_OR_RETURN(std::vector<TileSpill::Entry> entries, spill.Finish());
  std::erase_if(entries, [&](const TileSpill::Entry& entry) {
    const Eigen::Array2d corner = TileOrigin(entry.id).head<2>();
    return (corner >= area.max().array()).any() ||
           (corner + kTileSizeM <= area.min().array()).any();
  });
  std::vector<Tile> tiles;
  std::mutex keeping;
  const auto keep = [&](const TileSpill::Entry&, Tile tile) {
    if (tile.voxels.empty() && tile.ground.empty()) return absl::OkStatus();
    const std::lock_guard lock(keeping);
    if (tiles.size() == kMaxTiles) {
      return absl::InvalidArgumentError(
          absl::StrFormat("a resurvey has at most %d tiles; take a smaller area", kMaxTiles));
    }
    tiles.push_back(std::move(tile));  // the server gives it its version
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(BuildTiles(spill, entries, /*threads=*/0, keep));
  std::sort(tiles.begin(), tiles.end(), [](const Tile& a, const Tile& b) { return a.id < b.id; });
  return tiles;
}

}  // namespace

absl::StatusOr<std::vector<Tile>> BuildResurvey(const std::vector<std::filesystem::path>& clouds,
                                                const Eigen::AlignedBox2d& area,
                                                const std::optional<Georeference>& of_map) {
  CommonFrame frame;
  RETURN_IF_ERROR(frame.Add(of_map, "the served map"));
  ASSIGN_OR_RETURN(const std::vector<std::filesystem::path> files, ListCloudFiles(clouds, frame));
  const Eigen::AlignedBox2d context = Grown(area, kContextM);
  TileSpill spill(files.empty() ? "." : files.front());
  Eigen::AlignedBox2d covered;
  RETURN_IF_ERROR(ReadClouds(files, frame, spill, [&](const MapPoint& point) {
    const Eigen::Vector2d place = point.position.head<2>();
    if (context.contains(place) && spill.Add(point) && area.contains(place)) covered.extend(place);
  }));
  RETURN_IF_ERROR(CheckCovered(area, covered));
  ASSIGN_OR_RETURN(std::vector<Tile> tiles, TilesIn(area, spill));
  if (!tiles.empty()) return tiles;
  return absl::InvalidArgumentError(
      "the clouds' points in the area are too far apart to fill any voxel; a map needs a dense "
      "cloud in metres");
}

}  // namespace pilotage
