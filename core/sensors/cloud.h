// A deskewed sweep, gathered into 0.5 m cells that still know their points.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include <Eigen/Core>

#include "core/kernels/deskew.h"
#include "core/map/tile.h"
#include "core/sensors/cube_sums.h"

namespace pilotage {

// Its frame has its origin at the LiDAR and roughly the map's axes, so that z is up. The buffers
// are reused: after the first sweeps, filling it allocates nothing.
class Cloud {
 public:
  static constexpr float kMaxRangeM = 80;
  // A column's index is x * kSide + y.
  static constexpr int kSide = 2 * static_cast<int>(kMaxRangeM / kVoxelSizeM) + 1;

  struct Point {
    Eigen::Vector3f position;
    float intensity;
    float age_s;        // as in the sweep
    std::int32_t next;  // in the same cell, or -1
  };

  struct Cell {
    Eigen::Vector3f mean;
    float count;
    Eigen::Vector3f variances;    // xx, yy, zz
    Eigen::Vector3f covariances;  // xy, yz, zx
    std::int32_t first_point;
    std::int32_t next;  // in the same column, or -1
    std::int32_t column;
    std::int32_t layer;
    bool stacked;  // its column has other cells

    float VarianceAlong(const Eigen::Vector3f& direction) const {
      return variances.dot(direction.cwiseAbs2()) + 2 * covariances.dot(Products(direction));
    }
    Eigen::Matrix3f Covariance() const;
  };

  Cloud();

  void Clear();
  // `position` is nearer than kMaxRangeM.
  void Add(const Eigen::Vector3f& position, float intensity, float age_s = 0);
  void Add(const kernels::ReturnBatch& batch);
  // Call once after the last Add(), before anything else.
  void Finish();
  // Takes their cells away. points() keeps the returns.
  void RemoveColumns(std::span<const int> columns);

  const std::vector<Point>& points() const { return points_; }
  const std::vector<Cell>& cells() const { return cells_; }

  // Whether the column of this position has cells.
  bool Fills(const Eigen::Vector3f& position) const {
    return columns_[Clamped(position.x()) * kSide + Clamped(position.y())] >= 0;
  }

  // Calls `visit(cell)` for the newest cell of each column.
  template <typename Visit>
  void VisitColumns(const Visit& visit) const {
    for (const Cell& cell : cells_) {
      if (!cell.stacked || &cells_[columns_[cell.column]] == &cell) visit(cell);
    }
  }
  // Calls `visit(cell)` for `newest` and the other cells of its column.
  template <typename Visit>
  void VisitColumn(const Cell& newest, const Visit& visit) const {
    visit(newest);
    for (int i = newest.next; i >= 0; i = cells_[i].next) visit(cells_[i]);
  }
  // Calls `visit(cell)` for every cell whose column comes within `radius` of `centre` in x and y.
  template <typename Visit>
  void VisitCells(const Eigen::Vector2f& centre, float radius, const Visit& visit) const {
    for (int x = Clamped(centre.x() - radius); x <= Clamped(centre.x() + radius); ++x) {
      for (int y = Clamped(centre.y() - radius); y <= Clamped(centre.y() + radius); ++y) {
        for (int i = columns_[x * kSide + y]; i >= 0; i = cells_[i].next) visit(cells_[i]);
      }
    }
  }
  template <typename Visit>
  void VisitPoints(const Cell& cell, const Visit& visit) const {
    for (int i = cell.first_point; i >= 0; i = points_[i].next) visit(points_[i]);
  }

 private:
  static Eigen::Vector3f Products(const Eigen::Vector3f& v) {
    return {v.x() * v.y(), v.y() * v.z(), v.z() * v.x()};
  }
  static int IndexOf(float coordinate) {
    return static_cast<int>((coordinate + kMaxRangeM) / kVoxelSizeM);
  }
  static int Clamped(float coordinate) {
    return IndexOf(std::clamp(coordinate, -kMaxRangeM, kMaxRangeM));
  }

  void AddWaiting();

  kernels::ReturnBatch waiting_ = {};
  CubeSums sums_;

  std::vector<Point> points_;
  std::vector<Cell> cells_;
  std::vector<std::int32_t> columns_;  // the newest cell of each, or -1
};

}  // namespace pilotage
