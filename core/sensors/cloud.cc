#include "core/sensors/cloud.h"

#include <utility>

namespace pilotage {
namespace {

constexpr kernels::CubeGrid kGrid = {Cloud::kMaxRangeM, kVoxelSizeM};
static_assert(Cloud::kSide <= 1 << kernels::kKeyBits);

}  // namespace

Eigen::Matrix3f Cloud::Cell::Covariance() const {
  Eigen::Matrix3f covariance;
  covariance << variances.x(), covariances.x(), covariances.z(),  //
      covariances.x(), variances.y(), covariances.y(),            //
      covariances.z(), covariances.y(), variances.z();
  return covariance;
}

Cloud::Cloud() : columns_(kSide * kSide, -1) {}

void Cloud::Clear() {
  for (const Cell& cell : cells_) columns_[cell.column] = -1;
  cells_.clear();
  points_.clear();
  waiting_.count = 0;
  sums_.Clear();
}

void Cloud::Add(const Eigen::Vector3f& position, float intensity, float age_s) {
  const std::size_t i = waiting_.count++;
  waiting_.x[i] = position.x();
  waiting_.y[i] = position.y();
  waiting_.z[i] = position.z();
  waiting_.intensity[i] = intensity;
  waiting_.age_s[i] = age_s;
  if (waiting_.count == kernels::ReturnBatch::kCapacity) AddWaiting();
}

void Cloud::AddWaiting() {
  Add(waiting_);
  waiting_.count = 0;
}

void Cloud::Add(const kernels::ReturnBatch& batch) {
  CubeSums::Links before;
  sums_.Add(kGrid, batch, before);
  const std::size_t count = batch.count;
  points_.resize(points_.size() + count);
  const std::span<Point> points = std::span(points_).last(count);
  for (std::size_t i = 0; i < count; ++i) {
    Point& point = points[i];
    point.position.x() = batch.x[i];
    point.position.y() = batch.y[i];
    point.position.z() = batch.z[i];
    point.intensity = batch.intensity[i];
    point.age_s = batch.age_s[i];
    point.next = before[i];
  }
}

void Cloud::Finish() {
  constexpr int kMask = (1 << kernels::kKeyBits) - 1;
  AddWaiting();
  cells_.resize(sums_.cubes().size());
  for (int index = 0; index < std::ssize(cells_); ++index) {
    const CubeSums::Cube& sums = sums_.cubes()[index];
    const Eigen::Array4i cube(sums.key >> 2 * kernels::kKeyBits,
                              sums.key >> kernels::kKeyBits & kMask, sums.key & kMask, 0);
    Cell& cell = cells_[index];
    cell.count = static_cast<float>(sums.count);
    const float share = 1 / cell.count;
    const Eigen::Array4f mean = sums.offsets * share;
    const Eigen::Array4f place = cube.cast<float>() * kVoxelSizeM - kMaxRangeM + mean;
    const Eigen::Array4f variances = (sums.squares * share - mean * mean).max(0);
    const Eigen::Array4f products = sums.products * share;
    cell.mean = place.head<3>();
    cell.variances = variances.head<3>();
    cell.covariances = products.head<3>().matrix() - Products(mean.head<3>());
    cell.first_point = sums.last_point;
    cell.column = cube.x() * kSide + cube.y();
    cell.layer = cube.z();
    cell.next = std::exchange(columns_[cell.column], index);
    cell.stacked = cell.next >= 0;
    cells_[cell.stacked ? cell.next : index].stacked = cell.stacked;
  }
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
}

}  // namespace pilotage
