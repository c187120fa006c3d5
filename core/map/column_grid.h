// The points of a tile and of its margin, sorted into upright columns one voxel wide.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/geometry/grid.h"
#include "core/map/tile.h"

namespace pilotage {

// A point measured from a tile's origin.
struct TilePoint {
  Eigen::Vector3f position;
  float intensity = 0;
};

class ColumnGrid {
 public:
  // Columns run from -kMargin to kVoxelsPerSide + kMargin - 1.
  static constexpr int kMargin = 8;
  static constexpr int kSide = kVoxelsPerSide + 2 * kMargin;

  static int ColumnOf(float coordinate) { return FloorToInt(coordinate / kVoxelSizeM); }
  static bool Holds(int x, int y) {
    return x >= -kMargin && x < kSide - kMargin && y >= -kMargin && y < kSide - kMargin;
  }
  static std::size_t Index(int x, int y) { return (x + kMargin) * kSide + y + kMargin; }

  // Every point lies in a column that the grid holds.
  explicit ColumnGrid(const std::vector<TilePoint>& points);

  // From the lowest up. Empty outside the grid.
  std::span<const TilePoint> Column(int x, int y) const;
  // Those with `low <= z < high`.
  std::span<const TilePoint> Column(int x, int y, float low, float high) const;

 private:
  std::vector<TilePoint> points_;
  std::vector<std::size_t> starts_;
};

}  // namespace pilotage
