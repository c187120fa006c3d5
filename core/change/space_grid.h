// Which cubes of a submap's box rays have ended in or passed through, one bit for each.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/change/submap.h"
#include "core/geometry/grid.h"

namespace pilotage::change {

// Nothing further from a LiDAR enters a submap.
inline constexpr float kSubmapRangeM = 32;

inline int CubeOf(float metres) { return FloorToInt(metres / kSpaceCellM); }

// The set layers, and those within `reach` of them.
inline std::uint64_t Thickened(std::uint64_t layers, int reach) {
  for (int i = 0; i < reach; ++i) layers |= layers << 1 | layers >> 1;
  return layers;
}

// The set layers, and each single one between two of them: rays are sparse in height.
inline std::uint64_t Bridged(std::uint64_t layers) { return layers | (layers << 1 & layers >> 1); }

// A bit for each layer of each column. Columns outside the box read as 0.
class LayerGrid {
 public:
  static bool Holds(int x, int y) {
    return x >= 0 && x < kSpaceCellsPerSide && y >= 0 && y < kSpaceCellsPerSide;
  }

  std::uint64_t At(int x, int y) const { return Holds(x, y) ? columns_[Index(x, y)] : 0; }
  // `point` is measured from the box's origin, and near the box.
  bool Has(const Eigen::Vector3f& point) const {
    const auto z = static_cast<unsigned>(CubeOf(point.z()));
    return z < kSpaceLayers && (At(CubeOf(point.x()), CubeOf(point.y())) >> z & 1) != 0;
  }
  void Set(int x, int y, std::uint64_t layers) {
    if (Holds(x, y)) columns_[Index(x, y)] |= layers;
  }
  // Also in the eight columns around.
  void SetAround(int x, int y, std::uint64_t layers) {
    for (int i = x - 1; i <= x + 1; ++i) {
      for (int j = y - 1; j <= y + 1; ++j) Set(i, j, layers);
    }
  }
  void Clear(int x, int y) {
    if (Holds(x, y)) columns_[Index(x, y)] = 0;
  }

 private:
  static std::size_t Index(int x, int y) { return x * kSpaceCellsPerSide + y; }

  std::vector<std::uint64_t> columns_ = std::vector<std::uint64_t>(Index(kSpaceCellsPerSide, 0));
};

// A cube is larger than what fills it, so a ray can cross one that holds a surface. A ray
// therefore frees only cubes near which its own sweep saw nothing.
class FreeSpace {
 public:
  // Both are measured from the box's origin.
  void Carve(const Eigen::Vector3f& lidar, std::span<const Eigen::Vector3f> returns);
  const LayerGrid& freed() const { return freed_; }

 private:
  void Guard(const Eigen::Vector3f& lidar, std::span<const Eigen::Vector3f> returns);
  void Trace(const Eigen::Vector3f& lidar, std::span<const Eigen::Vector3f> returns);
  void FreeUnguarded();

  LayerGrid freed_;
  // For the sweep at hand: squares of columns around the LiDAR, small enough to stay in the cache.
  Eigen::Vector2i corner_ = Eigen::Vector2i::Zero();
  std::vector<std::uint64_t> guarded_;  // each also guards the eight columns around it
  std::vector<std::uint64_t> crossed_;
  std::array<std::vector<float>, 3> ends_;  // of the rays chosen
  std::uint32_t dice_ = 0;
};

}  // namespace pilotage::change
