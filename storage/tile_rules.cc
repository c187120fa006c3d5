#include "storage/tile_rules.h"

#include <cmath>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

// For the rounding of floats.
constexpr float kSlack = 1e-3F;

// Like every comparison here, false for NaN.
bool InRange(float value, double limit) { return value >= 0 && value < limit; }

bool IsPossibleHeight(float height_m) { return std::abs(height_m) <= kMaxHeightM + 1; }

bool IsNearCell(float coordinate, int cell) {
  return std::abs(coordinate - (static_cast<float>(cell) + 0.5F) * kVoxelSizeM) <=
         kVoxelSizeM + kSlack;
}

// Null for a sound voxel.
const char* FaultOf(const Voxel& voxel) {
  const VoxelCell& cell = voxel.cell;
  if (cell.x >= kVoxelsPerSide || cell.y >= kVoxelsPerSide) return "it lies outside the tile";
  if (voxel.kind > VoxelClass::kCylinder) return "its class is unknown";
  if (!IsNearCell(voxel.mean.x(), cell.x) || !IsNearCell(voxel.mean.y(), cell.y) ||
      !IsNearCell(voxel.mean.z(), cell.z) || !IsPossibleHeight(voxel.mean.z())) {
    return "its mean is out of range";
  }
  if (!(std::abs(voxel.axis.squaredNorm() - 1) < kSlack)) return "its axis is not of unit length";
  if (!InRange(voxel.thickness_m, 1)) return "its thickness is out of range";
  if (!InRange(voxel.intensity, HUGE_VAL)) return "its intensity is negative or not finite";
  if (voxel.kind != VoxelClass::kCylinder) {
    const bool plain = voxel.length_sigma_m == 0 && voxel.radius_m == 0 &&
                       voxel.to_centre == Eigen::Vector2f::Zero();
    return plain ? nullptr : "it has a cylinder's sizes but is no cylinder";
  }
  const bool sound = InRange(voxel.length_sigma_m, kTileSizeM) && InRange(voxel.radius_m, 1) &&
                     InRange(voxel.to_centre.squaredNorm(), 1);
  return sound ? nullptr : "its cylinder's sizes are out of range";
}

absl::Status CheckGround(const Tile& tile) {
  if (!tile.ground.empty() && tile.ground.size() != kGroundCellsPerSide * kGroundCellsPerSide) {
    return absl::InvalidArgumentError("the ground raster has the wrong size");
  }
  if (!InRange(tile.ground_intensity_step, HUGE_VAL)) {
    return absl::InvalidArgumentError("the ground's intensity step is negative or not finite");
  }
  for (const GroundCell& cell : tile.ground) {
    if (cell.count > 0 && !IsPossibleHeight(cell.altitude_m)) {
      return absl::InvalidArgumentError("a ground altitude is out of range");
    }
  }
  return absl::OkStatus();
}

}  // namespace

bool IsWithinMapLimits(TileId id) {
  return TileOrigin(id).cwiseAbs().maxCoeff() <= kMaxCoordinateM;
}

absl::Status CheckTileRules(const Tile& tile) {
  if (!IsWithinMapLimits(tile.id)) return absl::InvalidArgumentError("it lies outside any map");
  if (tile.version == 0) return absl::InvalidArgumentError("its version is 0");
  for (std::size_t i = 0; i < tile.voxels.size(); ++i) {
    const VoxelCell& cell = tile.voxels[i].cell;
    const bool ordered = i == 0 || tile.voxels[i - 1].cell < cell;
    if (const char* fault = ordered ? FaultOf(tile.voxels[i]) : "it is out of order or repeated") {
      return absl::InvalidArgumentError(
          absl::StrFormat("voxel (%d, %d, %d): %s", cell.x, cell.y, cell.z, fault));
    }
  }
  return CheckGround(tile);
}

}  // namespace pilotage
