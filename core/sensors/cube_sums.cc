#include "core/sensors/cube_sums.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace pilotage {
namespace {

// So few slots are taken that a look-up seldom meets another cube's, and its loop is predicted.
constexpr std::size_t kSlotsPerCube = 6;
// Room for more is given back once it is not needed, so that one wild sweep costs nothing for good.
constexpr std::size_t kUsualCubes = 50'000;

std::uint32_t HomeOf(std::int32_t key, int bits) {
  return static_cast<std::uint32_t>(key) * 0x9e3779b1U >> (32 - bits);
}

}  // namespace

void CubeSums::Clear() {
  for (Cube& cube : std::span(cubes_).first(size_)) {
    slots_[cube.slot] = {};
    cube = {};
  }
  if (cubes_.size() > std::max(kUsualCubes, 4 * cubes().size())) {
    cubes_ = std::vector<Cube>();
    slots_ = std::vector<Slot>();
  }
  size_ = 0;
  points_ = 0;
}

void CubeSums::MakeRoom(std::size_t cubes) {
  if (cubes_.size() < cubes) cubes_.resize(2 * cubes);
  if (slots_.size() >= kSlotsPerCube * cubes) return;
  slots_.assign(std::bit_ceil(kSlotsPerCube * cubes), {});
  const int bits = std::countr_zero(slots_.size());
  for (int index = 0; index < size_; ++index) {
    std::uint32_t slot = HomeOf(cubes_[index].key, bits);
    while (slots_[slot].key != 0) slot = (slot + 1) & ((1U << bits) - 1);
    slots_[slot] = {cubes_[index].key, index};
    cubes_[index].slot = slot;
  }
}

// Whether a point opens a cube cannot be predicted, so nothing here branches on it.
void CubeSums::Add(const kernels::CubeGrid& grid, const kernels::ReturnBatch& batch,
                   Links& before) {
  constexpr std::size_t kCapacity = kernels::ReturnBatch::kCapacity;
  std::array<std::int32_t, kCapacity> keys;
  std::array<std::int32_t, kCapacity> indices;
  alignas(64) std::array<float, 4 * kCapacity + 1> offsets;
  const std::size_t count = batch.count;
  kernels::VoxelKeys(grid, {batch.x.data(), batch.y.data(), batch.z.data()}, count, keys.data(),
                     offsets.data());
  offsets[4 * count] = 0;
  MakeRoom(size_ + kCapacity + 1);

  const int bits = std::countr_zero(slots_.size());
  Slot* const slots = slots_.data();
  Cube* const cubes = cubes_.data();
  int size = size_;
  for (std::size_t i = 0; i < count; ++i) {
    const std::int32_t key = keys[i];
    std::uint32_t slot = HomeOf(key, bits);
    while (std::min(slots[slot].key, slots[slot].key ^ key) != 0) {
      slot = (slot + 1) & ((1U << bits) - 1);
    }
    const int opens = static_cast<int>(slots[slot].key == 0);
    indices[i] = slots[slot].cube + (size & -opens);
    slots[slot] = {key, indices[i]};
    cubes[size].key = key;
    cubes[size].slot = slot;
    size += opens;
  }
  size_ = size;

  const int first = std::exchange(points_, points_ + static_cast<int>(count));
  for (std::size_t i = 0; i < count; ++i) {
    Cube& cube = cubes[indices[i]];
    const Eigen::Array4f offset = Eigen::Array4f::Map(&offsets[4 * i]);
    cube.offsets += offset;
    cube.squares += offset * offset;
    cube.products += offset * Eigen::Array4f::Map(&offsets[4 * i + 1]);
    ++cube.count;
    before[i] = std::exchange(cube.last_point, first + static_cast<int>(i));
  }
}

}  // namespace pilotage
