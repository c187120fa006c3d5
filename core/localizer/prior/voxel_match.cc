#include "core/localizer/prior/voxel_match.h"

#include <cmath>
#include <cstdint>

#include "core/map/surface.h"

namespace pilotage {
namespace {

constexpr float kPointVariance = Square(0.02F);
constexpr float kMapVariance = Square(0.01F);
constexpr float kStandingM = 0.08F;

}  // namespace

SurfaceFit MatchVoxels(ChosenCells cells, const Pose& map_from_cloud, const MapView& map,
                       const Reach& reach, const SemanticWeights& weights, Workers& workers) {
  const Eigen::Matrix3f rotation = map_from_cloud.linear().cast<float>();
  const Eigen::Vector3f lidar = (map_from_cloud.translation() - map.origin()).cast<float>();
  return workers.Fit(cells, reach, [&](ChosenCells some, SurfaceRows& rows) {
    for (const ChosenCell& chosen : some) {
      const Cloud::Cell& cell = *chosen.cell;
      const Eigen::Vector3f lever = rotation * cell.mean;
      const auto [voxel, from_mean] = map.Find(lidar + lever);
      if (voxel == nullptr || !HasSurface(*voxel)) continue;
      const bool level = IsLevel(*voxel);
      // The foot of something that the map lacks says nothing against the ground below it.
      if (level && cell.stacked && from_mean.z() > kStandingM) continue;
      // A cell that spreads across the surface is on something else, like a wall over the ground.
      const float own = cell.VarianceAlong(rotation.transpose() * voxel->axis);
      if (own > Square(kMaxSurfaceThicknessM)) continue;

      const float measured = own + Square(voxel->thickness_m);
      const float trust = (voxel->kind == VoxelClass::kPlane ? weights.plane : weights.other) *
                          static_cast<float>(voxel->stability) / UINT8_MAX;
      (level ? rows.level : rows.upright)
          .Add(lever, voxel->axis, voxel->axis.dot(from_mean),
               measured + kMapVariance + kPointVariance / (1 + cell.count),
               trust / (measured + kMinVoxelVariance), chosen.stands_for);
    }
  });
}

}  // namespace pilotage
