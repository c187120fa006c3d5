#include "core/map/pole.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <iterator>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

constexpr double kSameAxisM = 0.35;
constexpr double kMinHeightM = 0.5;
// Keeps a short pole upright: the variance in height, m², at which a measured lean counts half.
constexpr double kLeanRidge = 0.5;
// Half the length of a uniform spread, in standard deviations.
constexpr float kHalfLength = 1.73F;

struct Slice {
  Eigen::Vector3d centre;
  const Voxel* voxel;
};

Pole Join(std::vector<Slice> slices) {
  // Slices with a circle know the axis; the others only know one side.
  const auto unfitted = [](const Slice& slice) { return slice.voxel->radius_m == 0; };
  Pole pole;
  pole.bottom_m = static_cast<float>(kMaxHeightM);
  pole.top_m = -pole.bottom_m;
  for (const auto& [centre, voxel] : slices) {
    pole.bottom_m = std::min(pole.bottom_m, voxel->mean.z() - kHalfLength * voxel->length_sigma_m);
    pole.top_m = std::max(pole.top_m, voxel->mean.z() + kHalfLength * voxel->length_sigma_m);
  }
  if (2 * std::count_if(slices.begin(), slices.end(), unfitted) <= std::ssize(slices)) {
    std::erase_if(slices, unfitted);
  }
  const bool fitted = std::none_of(slices.begin(), slices.end(), unfitted);

  float total = 0;
  for (const Slice& slice : slices) total += static_cast<float>(slice.voxel->count);
  pole.stability = 0;
  Eigen::Vector3d offset = Eigen::Vector3d::Zero();
  for (const auto& [centre, voxel] : slices) {
    const float share = static_cast<float>(voxel->count) / total;
    offset += share * (centre - slices.front().centre);
    pole.radius_m += fitted ? share * voxel->radius_m : 0;
    pole.thickness_m += share * voxel->thickness_m;
    pole.stability += share * static_cast<float>(voxel->stability) / UINT8_MAX;
  }
  pole.centre = slices.front().centre + offset;
  Eigen::Vector3d with_height(0, 0, kLeanRidge);
  for (const auto& [centre, voxel] : slices) {
    const Eigen::Vector3d from_centre = centre - pole.centre;
    with_height += static_cast<float>(voxel->count) / total * from_centre.z() * from_centre;
  }
  pole.lean = (with_height.head<2>() / with_height.z()).cast<float>();
  return pole;
}

}  // namespace

Tile CylindersOf(const Tile& tile) {
  Tile cylinders;
  cylinders.id = tile.id;
  cylinders.version = tile.version;
  std::copy_if(tile.voxels.begin(), tile.voxels.end(), std::back_inserter(cylinders.voxels),
               [](const Voxel& voxel) { return voxel.kind == VoxelClass::kCylinder; });
  return cylinders;
}

std::vector<Pole> FindPoles(std::span<const Tile* const> tiles) {
  std::vector<Slice> slices;
  for (const Tile* tile : tiles) {
    for (const Voxel& voxel : tile->voxels) {
      if (voxel.kind != VoxelClass::kCylinder || voxel.count == 0) continue;
      Eigen::Vector3d centre = TileOrigin(tile->id) + voxel.mean.cast<double>();
      centre.head<2>() += voxel.to_centre.cast<double>();
      slices.push_back({centre, &voxel});
    }
  }
  // Sorted, so that the result does not depend on the order of the tiles.
  std::sort(slices.begin(), slices.end(), [](const Slice& a, const Slice& b) {
    return std::lexicographical_compare(a.centre.begin(), a.centre.end(), b.centre.begin(),
                                        b.centre.end());
  });
  std::vector<Pole> poles;
  std::vector<bool> taken(slices.size());
  for (std::size_t i = 0; i < slices.size(); ++i) {
    if (taken[i]) continue;
    std::vector<Slice> group;
    for (std::size_t j = i; j < slices.size(); ++j) {
      const Eigen::Vector2d apart = (slices[j].centre - slices[i].centre).head<2>();
      if (apart.x() > kSameAxisM) break;
      if (taken[j] || apart.norm() > kSameAxisM) continue;
      taken[j] = true;
      group.push_back(slices[j]);
    }
    const Pole pole = Join(std::move(group));
    if (pole.top_m - pole.bottom_m >= kMinHeightM) poles.push_back(pole);
  }
  return poles;
}

}  // namespace pilotage
