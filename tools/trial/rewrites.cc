#include "tools/trial/rewrites.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/change/changes.h"

namespace pilotage {
namespace {

using change::Kind;
// By kind, and then by place in the whole map's grid of voxels.
using Cells = std::map<std::array<int, 4>, Eigen::Vector3d>;

// Storing a tile again may round by this much.
constexpr float kRoundingM = 0.004F;

void Note(Kind kind, TileId tile, VoxelCell cell, const Eigen::Vector3f& mean, Cells& cells) {
  cells[{static_cast<int>(kind), tile.x * kVoxelsPerSide + cell.x, tile.y * kVoxelsPerSide + cell.y,
         cell.z}] = TileOrigin(tile) + mean.cast<double>();
}

const Voxel* VoxelIn(const IndexedTile& tile, VoxelCell cell) {
  const Voxel* voxel = tile.Find(cell.x, cell.y, cell.z);
  return voxel != nullptr && voxel->cell == cell ? voxel : nullptr;
}

void CompareVoxels(const IndexedTile& before, const IndexedTile& after, Cells& cells) {
  const TileId id = after.tile().id;
  for (const Voxel& voxel : after.tile().voxels) {
    const Voxel* old = VoxelIn(before, voxel.cell);
    if (old != nullptr && (old->mean - voxel.mean).norm() < kRoundingM) continue;
    Note(Kind::kAppeared, id, voxel.cell, voxel.mean, cells);
  }
  for (const Voxel& old : before.tile().voxels) {
    if (VoxelIn(after, old.cell) == nullptr) Note(Kind::kVanished, id, old.cell, old.mean, cells);
  }
}

void CompareGround(const Tile& before, const Tile& after, Cells& cells) {
  constexpr int kPerVoxel = kGroundCellsPerSide / kVoxelsPerSide;
  const float step = std::max(before.ground_intensity_step, after.ground_intensity_step);
  for (int i = 0; i < kGroundCellsPerSide * kGroundCellsPerSide; ++i) {
    const GroundCell old = before.ground.empty() ? GroundCell{} : before.ground[i];
    const GroundCell now = after.ground.empty() ? GroundCell{} : after.ground[i];
    const float brightened = static_cast<float>(now.intensity) * after.ground_intensity_step -
                             static_cast<float>(old.intensity) * before.ground_intensity_step;
    if ((old.count == 0) == (now.count == 0) && std::abs(brightened) <= step &&
        std::abs(now.altitude_m - old.altitude_m) < kRoundingM) {
      continue;
    }
    const VoxelCell column{static_cast<std::uint8_t>(i % kGroundCellsPerSide / kPerVoxel),
                           static_cast<std::uint8_t>(i / kGroundCellsPerSide / kPerVoxel), 0};
    const Eigen::Vector3f centre((static_cast<float>(column.x) + 0.5F) * kVoxelSizeM,
                                 (static_cast<float>(column.y) + 0.5F) * kVoxelSizeM,
                                 (now.count > 0 ? now : old).altitude_m);
    Note(Kind::kGround, after.id, column, centre, cells);
  }
}

// Takes the first cell out, with all that it touches.
Rewrite TakeGroup(Cells& cells) {
  std::vector<Cells::value_type> group = {*cells.begin()};
  cells.erase(cells.begin());
  Rewrite rewrite{static_cast<Kind>(group.front().first[0]), {}};
  for (std::size_t i = 0; i < group.size(); ++i) {
    const auto [kind, x, y, z] = group[i].first;
    rewrite.cells.push_back(group[i].second);
    for (int n = 0; n < 27; ++n) {
      const auto next = cells.find({kind, x + n % 3 - 1, y + n / 3 % 3 - 1, z + n / 9 - 1});
      if (next == cells.end()) continue;
      group.push_back(*next);
      cells.erase(next);
    }
  }
  return rewrite;
}

}  // namespace

std::string Rewrite::Describe() const {
  Eigen::AlignedBox3d box;
  for (const Eigen::Vector3d& cell : cells) box.extend(cell);
  return absl::StrFormat("%d cells %s in x %.1f to %.1f, y %.1f to %.1f, z %.1f to %.1f",
                         cells.size(), std::string(change::KindName(kind)), box.min().x(),
                         box.max().x(), box.min().y(), box.max().y(), box.min().z(), box.max().z());
}

std::vector<Rewrite> FindRewrites(const MapView& before, const MapView& after) {
  Cells cells;
  for (std::size_t i = 0; i < after.tiles().size(); ++i) {
    const IndexedTile& old = *before.tiles().at(i);
    const IndexedTile& now = *after.tiles()[i];
    if (&old == &now) continue;
    CompareVoxels(old, now, cells);
    CompareGround(old.tile(), now.tile(), cells);
  }
  std::vector<Rewrite> rewrites;
  while (!cells.empty()) rewrites.push_back(TakeGroup(cells));
  return rewrites;
}

}  // namespace pilotage
