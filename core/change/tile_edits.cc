#include "core/change/tile_edits.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <set>
#include <tuple>

namespace pilotage::change {
namespace {

constexpr int kGroundCells = kGroundCellsPerSide * kGroundCellsPerSide;
constexpr int kGroundCellsPerColumn = kGroundCellsPerSide / kVoxelsPerSide;

using GroundMask = std::vector<bool>;

VoxelCell ColumnOver(int index) {
  return {static_cast<std::uint8_t>(index % kGroundCellsPerSide / kGroundCellsPerColumn),
          static_cast<std::uint8_t>(index / kGroundCellsPerSide / kGroundCellsPerColumn), 0};
}

GroundCell GroundAt(const Tile& tile, int index) {
  return tile.ground.empty() || tile.ground[index].count == 0 ? GroundCell() : tile.ground[index];
}

// Intensities in different steps count as the same if rounding explains the difference.
GroundMask DifferingGround(const Tile& a, const Tile& b) {
  const float step_a = a.ground_intensity_step;
  const float step_b = b.ground_intensity_step;
  const auto differ = [&](float in_a, float in_b) {
    if (step_a == step_b) return in_a != in_b;
    return std::abs(in_a * step_a - in_b * step_b) > std::max(step_a, step_b);
  };
  GroundMask mask(kGroundCells);
  for (int i = 0; i < kGroundCells; ++i) {
    const GroundCell in_a = GroundAt(a, i);
    const GroundCell in_b = GroundAt(b, i);
    mask[i] = in_a.count != in_b.count || in_a.altitude_m != in_b.altitude_m ||
              differ(in_a.intensity, in_b.intensity) ||
              differ(in_a.intensity_sigma, in_b.intensity_sigma);
  }
  return mask;
}

GroundCell InStep(GroundCell cell, float old_step, float step) {
  if (old_step == step) return cell;
  for (std::uint8_t* value : {&cell.intensity, &cell.intensity_sigma}) {
    const float steps = step > 0 ? static_cast<float>(*value) * old_step / step : 0;
    *value = static_cast<std::uint8_t>(std::lround(std::min<float>(steps, UINT8_MAX)));
  }
  return cell;
}

// The cells that stay keep their step, unless the new ones are too bright for it.
void CopyGround(const Tile& from, const GroundMask& chosen, Tile& to) {
  bool any_stays = false;
  bool any_comes = false;
  std::uint8_t brightest = 0;
  for (int i = 0; i < kGroundCells; ++i) {
    any_stays = any_stays || (!chosen[i] && GroundAt(to, i).count > 0);
    if (!chosen[i]) continue;
    any_comes = any_comes || GroundAt(from, i).count > 0;
    brightest = std::max(brightest, GroundAt(from, i).intensity);
  }
  const float needed = from.ground_intensity_step * (static_cast<float>(brightest) / UINT8_MAX);
  const float step =
      any_stays ? std::max(to.ground_intensity_step, needed) : from.ground_intensity_step;
  std::vector<GroundCell> ground(any_stays || any_comes ? kGroundCells : 0);
  for (int i = 0; i < std::ssize(ground); ++i) {
    const Tile& source = chosen[i] ? from : to;
    ground[i] = InStep(GroundAt(source, i), source.ground_intensity_step, step);
  }
  to.ground = std::move(ground);
  to.ground_intensity_step = step;
}

auto Fields(const Voxel& voxel) {
  return std::tie(voxel.kind, voxel.stability, voxel.count, voxel.mean, voxel.axis,
                  voxel.thickness_m, voxel.intensity, voxel.length_sigma_m, voxel.radius_m,
                  voxel.to_centre);
}

std::set<VoxelCell> DifferingVoxels(const Tile& a, const Tile& b) {
  std::set<VoxelCell> cells;
  for (const auto& [one, other] : {std::pair(&a, &b), std::pair(&b, &a)}) {
    for (const Voxel& voxel : one->voxels) {
      const auto twin = std::ranges::lower_bound(other->voxels, voxel.cell, {}, &Voxel::cell);
      if (twin == other->voxels.end() || twin->cell != voxel.cell ||
          Fields(*twin) != Fields(voxel)) {
        cells.insert(voxel.cell);
      }
    }
  }
  return cells;
}

template <typename Chosen>
void CopyVoxels(const Tile& from, const Chosen& chosen, Tile& to) {
  std::erase_if(to.voxels, chosen);
  std::ranges::copy_if(from.voxels, std::back_inserter(to.voxels), chosen);
  std::ranges::sort(to.voxels, {}, &Voxel::cell);
}

}  // namespace

std::vector<CellKey> DifferingCells(const Tile& a, const Tile& b) {
  std::set<CellKey> keys;
  for (const VoxelCell cell : DifferingVoxels(a, b)) {
    keys.insert({{Kind::kAppeared, cell}, {Kind::kVanished, cell}});
  }
  const GroundMask ground = DifferingGround(a, b);
  for (int i = 0; i < kGroundCells; ++i) {
    if (ground[i]) keys.insert({Kind::kGround, ColumnOver(i)});
  }
  return {keys.begin(), keys.end()};
}

Tile Revert(const Tile& before, const Tile& after, Tile current) {
  const std::set<VoxelCell> changed = DifferingVoxels(before, after);
  const std::set<VoxelCell> since = DifferingVoxels(after, current);
  const auto goes_back = [&](const Voxel& voxel) {
    return changed.contains(voxel.cell) && !since.contains(voxel.cell);
  };
  CopyVoxels(before, goes_back, current);
  const GroundMask ground_since = DifferingGround(after, current);
  // With no later change to keep, even the rounding to another step is undone.
  const bool untouched = ground_since == GroundMask(kGroundCells, false);
  GroundMask chosen = DifferingGround(before, after);
  for (int i = 0; i < kGroundCells; ++i) chosen[i] = untouched || (chosen[i] && !ground_since[i]);
  CopyGround(before, chosen, current);
  return current;
}

std::size_t CountCellsLeft(const Tile& before, const Tile& after, const Tile& current) {
  const Tile reverted = Revert(before, after, current);
  const std::set<VoxelCell> changed = DifferingVoxels(before, after);
  std::set<VoxelCell> voxels = DifferingVoxels(before, reverted);
  std::erase_if(voxels, [&](VoxelCell cell) { return !changed.contains(cell); });
  const GroundMask ground_changed = DifferingGround(before, after);
  const GroundMask ground_unlike = DifferingGround(before, reverted);
  std::set<VoxelCell> columns;
  for (int i = 0; i < kGroundCells; ++i) {
    if (ground_changed[i] && ground_unlike[i]) columns.insert(ColumnOver(i));
  }
  return voxels.size() + columns.size();
}

bool IsInArea(TileId tile, VoxelCell column, const Eigen::AlignedBox2d& area) {
  const Eigen::Vector2d centre = Eigen::Vector2d(column.x + 0.5, column.y + 0.5) * kVoxelSizeM;
  return area.contains(TileOrigin(tile).head<2>() + centre);
}

Tile Resurvey(const Tile& survey, const Eigen::AlignedBox2d& area, Tile current) {
  const auto inside = [&](const Voxel& voxel) { return IsInArea(survey.id, voxel.cell, area); };
  CopyVoxels(survey, inside, current);
  for (Voxel& voxel : current.voxels) {
    if (inside(voxel)) voxel.stability = UINT8_MAX;
  }
  GroundMask chosen(kGroundCells);
  for (int i = 0; i < kGroundCells; ++i) chosen[i] = IsInArea(survey.id, ColumnOver(i), area);
  CopyGround(survey, chosen, current);
  return current;
}

}  // namespace pilotage::change
