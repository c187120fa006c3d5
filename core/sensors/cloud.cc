#include "core/sensors/cloud.h"

namespace pilotage {

Eigen::Matrix3f Cloud::Cell::Covariance() const {
  Eigen::Matrix3f covariance;
  covariance << variances.x(), covariances.x(), covariances.z(),  //
      covariances.x(), variances.y(), covariances.y(),            //
      covariances.z(), covariances.y(), variances.z();
  return covariance;
}

Cloud::Cloud() : columns_(kSide * kSide, -1) {}

int Cloud::CellAt(int column, int layer) {
  for (int index = columns_[column]; index >= 0; index = cells_[index].next) {
    if (cells_[index].layer == layer) return index;
  }
  Cell& cell = cells_.emplace_back();
  cell.first_point = -1;
  cell.next = std::exchange(columns_[column], static_cast<int>(cells_.size()) - 1);
  cell.column = column;
  cell.layer = layer;
  return columns_[column];
}

void Cloud::Clear() {
  recent_.fill({});
  for (const Cell& cell : cells_) columns_[cell.column] = -1;
  cells_.clear();
  points_.clear();
}

void Cloud::RemoveColumns(std::span<const int> columns) {
  if (columns.empty()) return;
  for (const int column : columns) columns_[column] = -1;
  std::erase_if(cells_, [&](const Cell& cell) { return columns_[cell.column] < 0; });
  // A column's cells are still in the order in which they were linked.
  for (int index = 0; index < std::ssize(cells_); ++index) {
    Cell& cell = cells_[index];
    const int older = std::exchange(columns_[cell.column], index);
    if (cell.next >= 0) cell.next = older;
  }
  recent_.fill({});
}

void Cloud::Finish() {
  for (Cell& cell : cells_) {
    const Eigen::Vector3f origin = points_[cell.first_point].position;
    Eigen::Vector3f sum = Eigen::Vector3f::Zero();
    Eigen::Vector3f squares = Eigen::Vector3f::Zero();
    Eigen::Vector3f products = Eigen::Vector3f::Zero();
    float count = 0;
    VisitPoints(cell, [&](const Point& point) {
      const Eigen::Vector3f offset = point.position - origin;
      count += 1;
      sum += offset;
      squares += offset.cwiseAbs2();
      products += Products(offset);
    });
    const float share = 1 / count;
    const Eigen::Vector3f mean = sum * share;
    cell.stacked = cell.next >= 0 || &cells_[columns_[cell.column]] != &cell;
    cell.count = count;
    cell.mean = origin + mean;
    cell.variances = squares * share - mean.cwiseAbs2();
    cell.covariances = products * share - Products(mean);
  }
}

}  // namespace pilotage
