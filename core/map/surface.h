// Which voxels have a surface to match, and which way it faces.
#pragma once

#include <cmath>

#include "core/map/tile.h"

namespace pilotage {

inline constexpr float kLevelNormalZ = 0.8F;
// Thicker voxels are foliage or edges.
inline constexpr float kMaxSurfaceThicknessM = 0.08F;

inline bool HasSurface(const Voxel& voxel) {
  return voxel.kind != VoxelClass::kCylinder && voxel.thickness_m <= kMaxSurfaceThicknessM;
}

inline bool IsLevel(const Voxel& voxel) {
  return voxel.kind != VoxelClass::kCylinder && std::abs(voxel.axis.z()) > kLevelNormalZ;
}

}  // namespace pilotage
