// Voxel cells counted across tiles, and the samples that stand for points in the journal.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "core/change/ledger.h"
#include "core/change/submap.h"
#include "core/geometry/grid.h"
#include "core/map/column_grid.h"

namespace pilotage::change {

// Cell (x, y, z) begins at (x, y, z) times kVoxelSizeM in the map frame.
struct MapCell {
  int x = 0;
  int y = 0;
  int z = 0;

  static MapCell Of(TileId tile, VoxelCell cell) {
    return {tile.x * kVoxelsPerSide + cell.x, tile.y * kVoxelsPerSide + cell.y, cell.z};
  }
  VoxelCell in_tile() const {
    return {static_cast<std::uint8_t>(x & (kVoxelsPerSide - 1)),
            static_cast<std::uint8_t>(y & (kVoxelsPerSide - 1)), static_cast<std::int16_t>(z)};
  }
  TileId tile() const {
    return {(x - in_tile().x) / kVoxelsPerSide, (y - in_tile().y) / kVoxelsPerSide};
  }
  Eigen::Vector3d corner() const { return Eigen::Vector3d(x, y, z) * kVoxelSizeM; }

  friend auto operator<=>(const MapCell&, const MapCell&) = default;
  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const MapCell& cell) {
    return Hash::combine(std::move(hash), cell.x, cell.y, cell.z);
  }
};

// Calls `visit` for the cell and the 26 that touch it.
template <typename Visit>
void VisitAround(const MapCell& cell, const Visit& visit) {
  for (int x = cell.x - 1; x <= cell.x + 1; ++x) {
    for (int y = cell.y - 1; y <= cell.y + 1; ++y) {
      for (int z = cell.z - 1; z <= cell.z + 1; ++z) visit(MapCell{x, y, z});
    }
  }
}

// The indices of the cells that touch each other, each group in rising order. The cells are
// distinct.
std::vector<std::vector<std::size_t>> ConnectedGroups(std::span<const MapCell> cells);

// Rounds down, so that a point stays in its cell.
inline Sample ToSample(const TilePoint& point) {
  const auto steps = [](float metres) { return FloorToInt(metres * kSampleStepsPerM); };
  const auto in_tile = [&](float metres) {
    constexpr int kLast = static_cast<int>(kTileSizeM) * kSampleStepsPerM - 1;
    return static_cast<std::uint16_t>(std::clamp(steps(metres), 0, kLast));
  };

  const float intensity = point.intensity > 0 ? std::min(point.intensity, kBrightest) : 0;
  return {in_tile(point.position.x()), in_tile(point.position.y()), steps(point.position.z()),
          static_cast<std::uint16_t>(std::bit_cast<std::uint32_t>(intensity) >> 16)};
}

inline TilePoint ToPoint(const Sample& sample) {
  return {Eigen::Vector3i(sample.x, sample.y, sample.z).cast<float>() / kSampleStepsPerM,
          std::bit_cast<float>(static_cast<std::uint32_t>(sample.intensity) << 16)};
}

// Null if the cell is not in doubt.
const Suspect* FindSuspect(const Ledgers& ledgers, Kind kind, const MapCell& cell);
// Those of one tile, in rising order.
std::vector<MapCell> DoubtedCells(const Ledgers& ledgers, Kind kind, TileId tile);
// How often the fleet has rewritten this cell, and the most for it or any that touches it.
int ChangesOf(const Ledgers& ledgers, const MapCell& cell);
int MostChangesAround(const Ledgers& ledgers, const MapCell& cell);

}  // namespace pilotage::change
