#include "core/change/movers.h"

#include <cstdint>
#include <vector>

namespace pilotage::change {
namespace {

constexpr int kMaxGapLayers = 4;  // between the parts of one thing in a column
// The ends of a trail, and its top against the sky, may never be seen empty. So a group of columns
// goes as a whole once this share of it has moved.
constexpr double kMovedShare = 0.3;
constexpr int kLinkColumns = 2;  // a trail of sweeps has gaps

struct Column {
  int x;
  int y;
  std::uint64_t moved;
};

std::uint64_t MovedLayers(std::uint64_t hit, std::uint64_t freed) {
  // A ray that skims over something crosses its top cube, but not the one below.
  const std::uint64_t open = Bridged(freed);
  std::uint64_t moved = hit & open & open << 1;
  for (std::uint64_t before = 0; moved != before;) {
    before = moved;
    moved = hit & Thickened(moved, kMaxGapLayers);
  }
  return moved;
}

std::vector<Column> GroupAt(int x, int y, const LayerGrid& hit, const LayerGrid& freed,
                            LayerGrid& unvisited) {
  std::vector<Column> group;
  const auto take = [&](int i, int j) {
    if (unvisited.At(i, j) == 0) return;
    unvisited.Clear(i, j);
    group.push_back({i, j, MovedLayers(hit.At(i, j), freed.At(i, j))});
  };
  take(x, y);
  for (std::size_t next = 0; next < group.size(); ++next) {
    const Column from = group[next];
    for (int i = from.x - kLinkColumns; i <= from.x + kLinkColumns; ++i) {
      for (int j = from.y - kLinkColumns; j <= from.y + kLinkColumns; ++j) take(i, j);
    }
  }
  return group;
}

}  // namespace

LayerGrid WithoutMovers(const LayerGrid& hit, const LayerGrid& freed) {
  LayerGrid standing;
  LayerGrid unvisited = hit;
  for (int x = 0; x < kSpaceCellsPerSide; ++x) {
    for (int y = 0; y < kSpaceCellsPerSide; ++y) {
      if (unvisited.At(x, y) == 0) continue;
      const std::vector<Column> group = GroupAt(x, y, hit, freed, unvisited);
      double moved = 0;
      for (const Column& column : group) moved += column.moved != 0 ? 1 : 0;
      if (moved >= kMovedShare * static_cast<double>(group.size())) continue;
      for (const Column& column : group) {
        standing.Set(column.x, column.y, hit.At(column.x, column.y) & ~column.moved);
      }
    }
  }
  return standing;
}

}  // namespace pilotage::change
