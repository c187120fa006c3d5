#include "core/survey/extension.h"

#include <algorithm>
#include <cmath>

#include "core/map/map_view.h"

namespace pilotage::survey {
namespace {

constexpr int kMinSharedCells = 200;

void AddGround(const Tile& fresh, Tile& tile) {
  if (fresh.ground.empty()) return;
  const float step = fresh.ground_intensity_step;
  if (tile.ground.empty() || tile.ground_intensity_step == 0) tile.ground_intensity_step = step;
  tile.ground.resize(fresh.ground.size());
  const float scale = tile.ground_intensity_step > 0 ? step / tile.ground_intensity_step : 0;
  const auto scaled = [&](float steps) {
    return static_cast<std::uint8_t>(std::lround(std::min<float>(scale * steps, UINT8_MAX)));
  };
  for (std::size_t i = 0; i < fresh.ground.size(); ++i) {
    const GroundCell& cell = fresh.ground[i];
    if (tile.ground[i].count > 0 || cell.count == 0) continue;
    tile.ground[i] = {cell.altitude_m, cell.count, scaled(cell.intensity),
                      scaled(cell.intensity_sigma)};
  }
}

}  // namespace

void SharedGround::Add(const Tile& old, const Tile& fresh) {
  for (std::size_t i = 0; i < std::min(old.ground.size(), fresh.ground.size()); ++i) {
    if (old.ground[i].count == 0 || fresh.ground[i].count == 0) continue;
    old_sum += static_cast<float>(old.ground[i].intensity) * old.ground_intensity_step;
    fresh_sum += static_cast<float>(fresh.ground[i].intensity) * fresh.ground_intensity_step;
    ++cells;
  }
}

float SharedGround::Gain() const {
  const bool known = cells >= kMinSharedCells && old_sum > 0 && fresh_sum > 0;
  return known ? static_cast<float>(old_sum / fresh_sum) : 1;
}

void ScaleIntensities(float gain, Tile& tile) {
  for (Voxel& voxel : tile.voxels) voxel.intensity *= gain;
  tile.ground_intensity_step *= gain;
}

Tile Extended(const Tile& old, const Tile& fresh) {
  const IndexedTile known(old);
  Tile tile = old;
  for (const Voxel& voxel : fresh.voxels) {
    if (known.Find(voxel.cell.x, voxel.cell.y, voxel.cell.z) != nullptr) continue;
    tile.voxels.push_back(voxel);
  }
  std::sort(tile.voxels.begin(), tile.voxels.end(),
            [](const Voxel& a, const Voxel& b) { return a.cell < b.cell; });
  AddGround(fresh, tile);
  return tile;
}

}  // namespace pilotage::survey
