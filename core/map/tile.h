// The map's unit: a 32 m square of any height, with semantic voxels and a ground raster.
#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <vector>

#include <Eigen/Core>

namespace pilotage {

inline constexpr double kTileSizeM = 32;
inline constexpr float kVoxelSizeM = 0.5F;
inline constexpr int kVoxelsPerSide = 64;
inline constexpr float kGroundCellSizeM = 0.125F;
inline constexpr int kGroundCellsPerSide = 256;
// Map coordinates stay below these, in either direction.
inline constexpr double kMaxCoordinateM = 1e8;
inline constexpr double kMaxHeightM = 16000;

// Tile (x, y) covers [32 x, 32 x + 32) by [32 y, 32 y + 32) metres of the map frame.
struct TileId {
  std::int32_t x = 0;
  std::int32_t y = 0;

  friend auto operator<=>(const TileId&, const TileId&) = default;
};

// Coordinates past kMaxCoordinateM, and NaN, give a tile that no map holds.
TileId TileAt(const Eigen::Vector2d& position);
// The corner from which a tile's contents are measured. Its height is 0.
Eigen::Vector3d TileOrigin(TileId id);
// The tiles that reach to within `radius_m` of `position`, nearest first.
std::vector<TileId> TilesAround(const Eigen::Vector2d& position, double radius_m);
// "tile (3, -1)"
std::string TileName(TileId id);

// Ordered by how much a match is trusted.
enum class VoxelClass : std::uint8_t { kOther = 0, kPlane = 1, kCylinder = 2 };

// A voxel's place in its tile. Layer z covers heights [z / 2, z / 2 + 0.5) metres.
struct VoxelCell {
  std::uint8_t x = 0;
  std::uint8_t y = 0;
  std::int16_t z = 0;

  friend auto operator<=>(const VoxelCell&, const VoxelCell&) = default;
};

// A voxel's refined covariance is symmetric about `axis`: see RefinedCovariance().
struct Voxel {
  VoxelCell cell;
  VoxelClass kind = VoxelClass::kOther;
  std::uint8_t stability = 255;  // 255 for a voxel never seen to change, down to 0
  std::uint16_t count = 0;       // of points, saturating
  // From the tile's origin. Within 0.25 m of the cell.
  Eigen::Vector3f mean = Eigen::Vector3f::Zero();
  // Of unit length and either sign: a cylinder's long axis, otherwise the surface normal.
  Eigen::Vector3f axis = Eigen::Vector3f::UnitZ();
  // Standard deviation of the measured points about the surface, or across a cylinder. Below 1 m.
  float thickness_m = 0;
  float intensity = 0;  // mean, on the scale of the source cloud; never negative

  // Cylinders only, and otherwise zero.
  float length_sigma_m = 0;  // standard deviation of its points along the axis, below 32 m
  float radius_m = 0;        // of the fitted circle, below 1 m; 0 if no circle fits
  Eigen::Vector2f to_centre = Eigen::Vector2f::Zero();  // from `mean` to the axis, below 1 m
};

inline constexpr float kMinVoxelVariance = 1e-3F;  // m²

// For a cylinder its own covariance with a floor of kMinVoxelVariance. For the others, that floor
// along the normal and 1 m² along the surface.
Eigen::Matrix3f RefinedCovariance(const Voxel& voxel);

struct GroundCell {
  float altitude_m = 0;
  std::uint8_t count = 0;            // of points, saturating; 0 where no ground was seen
  std::uint8_t intensity = 0;        // mean, in the tile's `ground_intensity_step`
  std::uint8_t intensity_sigma = 0;  // standard deviation, likewise
};

struct Tile {
  TileId id;
  std::uint64_t version = 0;  // the map version that last changed it; from 1
  std::vector<Voxel> voxels;  // in rising order of `cell`, each cell once
  // Empty, or kGroundCellsPerSide² cells with cell (x, y) at x + y * kGroundCellsPerSide.
  std::vector<GroundCell> ground;
  float ground_intensity_step = 0;
};

}  // namespace pilotage
