// Finds the ground in a tile's points, and draws its raster.
#pragma once

#include <optional>
#include <vector>

#include "core/map/column_grid.h"
#include "core/map/tile.h"

namespace pilotage {

// Points within this of the ground's height are the ground.
inline constexpr float kGroundBandM = 0.12F;

// The height of the ground under each column: the lowest surface that its surroundings share.
class GroundHeights {
 public:
  explicit GroundHeights(const ColumnGrid& grid);

  // Empty where no ground was seen in the column or beside it.
  std::optional<float> At(int x, int y) const {
    return ColumnGrid::Holds(x, y) ? heights_[ColumnGrid::Index(x, y)] : std::nullopt;
  }

 private:
  std::vector<std::optional<float>> heights_;
};

// Sets `ground` and `ground_intensity_step`.
void DrawGround(const ColumnGrid& grid, const GroundHeights& heights, Tile& tile);

}  // namespace pilotage
