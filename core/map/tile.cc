#include "core/map/tile.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

std::int32_t TileIndex(double coordinate) {
  const double bounded = std::abs(coordinate) < kMaxCoordinateM ? coordinate : 2 * kMaxCoordinateM;
  return static_cast<std::int32_t>(std::floor(bounded / kTileSizeM));
}

}  // namespace

TileId TileAt(const Eigen::Vector2d& position) {
  return {TileIndex(position.x()), TileIndex(position.y())};
}

Eigen::Vector3d TileOrigin(TileId id) { return {id.x * kTileSizeM, id.y * kTileSizeM, 0}; }

std::vector<TileId> TilesAround(const Eigen::Vector2d& position, double radius_m) {
  const TileId centre = TileAt(position);
  const int reach = static_cast<int>(std::ceil(radius_m / kTileSizeM));
  std::vector<std::pair<double, TileId>> near;
  for (int x = centre.x - reach; x <= centre.x + reach; ++x) {
    for (int y = centre.y - reach; y <= centre.y + reach; ++y) {
      const Eigen::Vector2d corner = TileOrigin({x, y}).head<2>();
      const Eigen::AlignedBox2d square(corner, corner + Eigen::Vector2d::Constant(kTileSizeM));
      const double distance = square.exteriorDistance(position);
      if (position.allFinite() && distance <= radius_m) near.emplace_back(distance, TileId{x, y});
    }
  }
  std::sort(near.begin(), near.end());
  std::vector<TileId> ids;
  ids.reserve(near.size());
  for (const auto& [distance, id] : near) ids.push_back(id);
  return ids;
}

std::string TileName(TileId id) { return absl::StrFormat("tile (%d, %d)", id.x, id.y); }

Eigen::Matrix3f RefinedCovariance(const Voxel& voxel) {
  const bool cylinder = voxel.kind == VoxelClass::kCylinder;
  const float along = std::max(cylinder ? Square(voxel.length_sigma_m) : 0, kMinVoxelVariance);
  const float across = std::max(cylinder ? Square(voxel.thickness_m) : 1, kMinVoxelVariance);
  return across * Eigen::Matrix3f::Identity() +
         (along - across) * voxel.axis * voxel.axis.transpose();
}

}  // namespace pilotage
