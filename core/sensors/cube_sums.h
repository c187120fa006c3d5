// Sums points by the cube of a grid that they fall in.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <Eigen/Core>

#include "core/kernels/deskew.h"
#include "core/kernels/voxel_keys.h"

namespace pilotage {

// It is working space: a copy is empty.
class CubeSums {
 public:
  // Of a cube's points, from its lowest corner. The arrays' fourth values mean nothing.
  struct alignas(64) Cube {
    Eigen::Array4f offsets = Eigen::Array4f::Zero();
    Eigen::Array4f squares = Eigen::Array4f::Zero();
    Eigen::Array4f products = Eigen::Array4f::Zero();  // xy, yz, zx
    std::int32_t count = 0;
    std::int32_t last_point = -1;
    std::int32_t key = 0;
    std::uint32_t slot = 0;
  };
  using Links = std::array<std::int32_t, kernels::ReturnBatch::kCapacity>;

  CubeSums() = default;
  CubeSums(const CubeSums& /*other*/) {}
  CubeSums& operator=(const CubeSums& other) {
    if (this != &other) Clear();
    return *this;
  }

  void Clear();
  // No point lies in the grid's lowest cube. Points are numbered as they come, and `before` gets
  // for each the one before it in its cube, or -1.
  void Add(const kernels::CubeGrid& grid, const kernels::ReturnBatch& batch, Links& before);

  // In the order of their first points.
  std::span<const Cube> cubes() const { return std::span(cubes_).first(size_); }

 private:
  // Of a hash table from a cube's key to its index.
  struct Slot {
    std::int32_t key = 0;
    std::int32_t cube = 0;
  };

  void MakeRoom(std::size_t cubes);

  std::vector<Slot> slots_;
  std::vector<Cube> cubes_;  // those past `size_` have no sums
  int size_ = 0;
  int points_ = 0;
};

}  // namespace pilotage
