// The returns in a submap's box, summed by cell.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "core/map/column_grid.h"

namespace pilotage::change {

// The returns in a cell of kGroundCellSizeM by kGroundCellSizeM by kSpaceCellM.
struct ReturnSums {
  Eigen::Vector3f position = Eigen::Vector3f::Zero();
  float intensity = 0;
  float count = 0;
  float nearest_m = HUGE_VALF;  // of their ranges
  float first_m = HUGE_VALF;    // how far along the vehicle was
  float last_m = 0;

  ReturnSums& operator+=(const ReturnSums& other) {
    position += other.position;
    intensity += other.intensity;
    count += other.count;
    nearest_m = std::min(nearest_m, other.nearest_m);
    first_m = std::min(first_m, other.first_m);
    last_m = std::max(last_m, other.last_m);
    return *this;
  }
  TilePoint Mean() const { return {position / count, intensity / count}; }
};

// A shallow tree rather than a hash table, so that a sweep's neighbouring returns share their
// cache lines, and the cells can be listed in order without a sort.
class CellTable {
 public:
  struct Return {
    TilePoint point;  // inside the box, and measured from its origin
    float range_m;
  };
  struct Cell {
    std::uint16_t x;
    std::uint16_t y;
    std::uint16_t z;
    const ReturnSums* sums;  // valid until the next Add()
  };

  // Sums of floats lose their millimetres past this, and the mean has long settled.
  static constexpr float kMaxCount = 255;

  CellTable();

  // The vehicle has come `along_m` since the start.
  void Add(std::span<const Return> returns, float along_m);
  // In rising order of x, y and z.
  std::vector<Cell> Sorted() const;

 private:
  // Indices into `nodes_` or `sums_`, where 0 stands for none.
  using Node = std::array<std::uint32_t, 64>;
  // A square of 8 by 8 columns of cells. Its node has a node for each layer, which has the cells.
  struct Stack {
    std::uint64_t layers = 0;
    std::uint32_t node = 0;
  };

  std::uint32_t NewNode();

  std::vector<Stack> stacks_;
  std::vector<Node> nodes_;
  std::vector<ReturnSums> sums_;
};

}  // namespace pilotage::change
