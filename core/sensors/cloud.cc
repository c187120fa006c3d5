#include "core/sensors/cloud.h"

#include <bit>
#include <utility>

#include "core/kernels/voxel_keys.h"

namespace pilotage {
namespace {

constexpr kernels::CubeGrid kGrid = {Cloud::kMaxRangeM, kVoxelSizeM};
static_assert(Cloud::kSide <= 1 << kernels::kKeyBits);

// So few slots are taken that a look-up seldom meets another cell's, and its loop is predicted.
constexpr std::size_t kSlotsPerCell = 6;

std::uint32_t HomeOf(std::int32_t key, int bits) {
  return static_cast<std::uint32_t>(key) * 0x9e3779b1U >> (32 - bits);
}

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

void Cloud::MakeRoom(std::size_t cells) {
  if (sums_.size() < cells) sums_.resize(2 * cells);
  if (slots_.size() >= kSlotsPerCell * cells) return;
  slots_.assign(std::bit_ceil(kSlotsPerCell * cells), {});
  const int bits = std::countr_zero(slots_.size());
  for (int cell = 0; cell < gathered_; ++cell) {
    std::uint32_t slot = HomeOf(sums_[cell].key, bits);
    while (slots_[slot].key != 0) slot = (slot + 1) & ((1U << bits) - 1);
    slots_[slot] = {sums_[cell].key, cell};
    sums_[cell].slot = slot;
  }
}

// Whether a point opens a cell cannot be predicted, so nothing here branches on it.
void Cloud::Add(const kernels::ReturnBatch& batch) {
  constexpr std::size_t kCapacity = kernels::ReturnBatch::kCapacity;
  std::array<std::int32_t, kCapacity> keys;
  std::array<std::int32_t, kCapacity> cells;
  alignas(64) std::array<float, 4 * kCapacity + 1> offsets;
  const std::size_t count = batch.count;
  kernels::VoxelKeys(kGrid, {batch.x.data(), batch.y.data(), batch.z.data()}, count, keys.data(),
                     offsets.data());
  offsets[4 * count] = 0;
  MakeRoom(gathered_ + kCapacity + 1);

  const int bits = std::countr_zero(slots_.size());
  Slot* const slots = slots_.data();
  Sums* const all_sums = sums_.data();
  int gathered = gathered_;
  for (std::size_t i = 0; i < count; ++i) {
    // No key is 0, as the grid's corners are out of range.
    const std::int32_t key = keys[i];
    std::uint32_t slot = HomeOf(key, bits);
    while (std::min(slots[slot].key, slots[slot].key ^ key) != 0) {
      slot = (slot + 1) & ((1U << bits) - 1);
    }
    const int opens = static_cast<int>(slots[slot].key == 0);
    cells[i] = slots[slot].cell + (gathered & -opens);
    slots[slot] = {key, cells[i]};
    all_sums[gathered].key = key;
    all_sums[gathered].slot = slot;
    gathered += opens;
  }
  gathered_ = gathered;

  const int first = static_cast<int>(points_.size());
  points_.resize(first + count);
  Point* const points = points_.data() + first;
  for (std::size_t i = 0; i < count; ++i) {
    Sums& sums = all_sums[cells[i]];
    const Eigen::Array4f offset = Eigen::Array4f::Map(&offsets[4 * i]);
    sums.offsets += offset;
    sums.squares += offset * offset;
    sums.products += offset * Eigen::Array4f::Map(&offsets[4 * i + 1]);
    ++sums.count;
    Point& point = points[i];
    point.position.x() = batch.x[i];
    point.position.y() = batch.y[i];
    point.position.z() = batch.z[i];
    point.intensity = batch.intensity[i];
    point.age_s = batch.age_s[i];
    point.next = std::exchange(sums.last_point, first + static_cast<int>(i));
  }
}

void Cloud::Finish() {
  constexpr int kMask = (1 << kernels::kKeyBits) - 1;
  AddWaiting();
  cells_.resize(std::exchange(gathered_, 0));
  for (int index = 0; index < std::ssize(cells_); ++index) {
    Sums& sums = sums_[index];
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
    slots_[sums.slot] = {};
    sums = {};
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
