#include "core/change/cell_table.h"

#include <bit>

#include "core/change/space_grid.h"

namespace pilotage::change {
namespace {

constexpr unsigned kStackSide = 8;
constexpr auto kCellsPerSide = static_cast<unsigned>(kSubmapSideM / kGroundCellSizeM);
constexpr std::size_t kStacksPerSide = kCellsPerSide / kStackSide;
// Returns go through each level together, so that their cache misses overlap.
constexpr std::size_t kBatch = 128;
// Room that costs nothing until it is used, and saves copying as a usual submap grows.
constexpr std::size_t kUsualNodes = 1 << 16;
constexpr std::size_t kUsualCells = 750'000;

std::size_t StackOf(unsigned x, unsigned y) {
  return x / kStackSide * kStacksPerSide + y / kStackSide;
}
unsigned SlotOf(unsigned x, unsigned y) { return x % kStackSide * kStackSide + y % kStackSide; }

}  // namespace

CellTable::CellTable() : stacks_(kStacksPerSide * kStacksPerSide) {
  nodes_.reserve(kUsualNodes);
  nodes_.emplace_back();
  sums_.reserve(kUsualCells);
  sums_.emplace_back();
}

std::uint32_t CellTable::NewNode() {
  nodes_.emplace_back();
  return static_cast<std::uint32_t>(nodes_.size() - 1);
}

void CellTable::Add(std::span<const Return> returns, float along_m) {
  std::array<std::uint32_t, kBatch> indices = {};
  std::array<unsigned, kBatch> slots = {};
  for (std::size_t done = 0; done < returns.size(); done += kBatch) {
    const auto batch = returns.subspan(done, std::min(kBatch, returns.size() - done));
    for (std::size_t i = 0; i < batch.size(); ++i) {
      const Eigen::Vector3f& place = batch[i].point.position;
      const auto x = static_cast<unsigned>(place.x() / kGroundCellSizeM);
      const auto y = static_cast<unsigned>(place.y() / kGroundCellSizeM);
      const auto z = static_cast<unsigned>(place.z() / kSpaceCellM);
      Stack& stack = stacks_[StackOf(x, y)];
      if ((stack.layers >> z & 1) == 0) {
        if (stack.layers == 0) stack.node = NewNode();
        stack.layers |= std::uint64_t{1} << z;
        const std::uint32_t layer = NewNode();
        nodes_[stack.node][z] = layer;
      }
      indices[i] = nodes_[stack.node][z];
      slots[i] = SlotOf(x, y);
      __builtin_prefetch(&nodes_[indices[i]][slots[i]]);
    }
    auto count = static_cast<std::uint32_t>(sums_.size());
    for (std::size_t i = 0; i < batch.size(); ++i) {
      std::uint32_t& cell = nodes_[indices[i]][slots[i]];
      const auto fresh = static_cast<std::uint32_t>(cell == 0);
      cell += fresh * count;
      count += fresh;
      indices[i] = cell;
    }
    sums_.resize(count);
    for (std::size_t i = 0; i < batch.size(); ++i) __builtin_prefetch(&sums_[indices[i]]);
    for (std::size_t i = 0; i < batch.size(); ++i) {
      const auto& [point, range_m] = batch[i];
      ReturnSums& sums = sums_[indices[i]];
      const float share = sums.count < kMaxCount ? 1 : 0;
      sums += {share * point.position, share * point.intensity, share, range_m, along_m, along_m};
    }
  }
}

std::vector<CellTable::Cell> CellTable::Sorted() const {
  // Every slot is written, and the next overwrites an empty one. So the last needs a spare place.
  std::vector<Cell> cells(sums_.size());
  std::size_t count = 0;
  for (std::uint16_t x = 0; x < kCellsPerSide; ++x) {
    for (std::uint16_t y = 0; y < kCellsPerSide; ++y) {
      const Stack& stack = stacks_[StackOf(x, y)];
      for (std::uint64_t layers = stack.layers; layers != 0; layers &= layers - 1) {
        const auto z = static_cast<std::uint16_t>(std::countr_zero(layers));
        const std::uint32_t index = nodes_[nodes_[stack.node][z]][SlotOf(x, y)];
        cells[count] = {x, y, z, &sums_[index]};
        count += static_cast<std::size_t>(index != 0);
      }
    }
  }
  cells.pop_back();
  return cells;
}

}  // namespace pilotage::change
