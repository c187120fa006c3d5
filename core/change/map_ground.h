// The ground of a view's tiles as one raster, for the loops that visit all of a submap's cells.
#pragma once

#include <cstdint>
#include <vector>

#include "core/map/map_view.h"

namespace pilotage::change {

class MapGround {
 public:
  struct Hit {
    const GroundCell* cell = nullptr;  // null where no ground was seen
    float step = 0;                    // of its tile's intensities

    float intensity() const { return static_cast<float>(cell->intensity) * step; }
    float intensity_sigma() const { return static_cast<float>(cell->intensity_sigma) * step; }
  };

  // The tiles of `map` outlive this.
  explicit MapGround(const MapView& map);

  // Cells are counted from the view's origin.
  Hit At(int x, int y) const {
    const unsigned tile_x = static_cast<unsigned>(x) / kSide;
    const unsigned tile_y = static_cast<unsigned>(y) / kSide;
    if (tile_x >= tiles_x_ || tile_y >= tiles_y_) return {};
    const Hit& first = firsts_[tile_x * tiles_y_ + tile_y];
    if (first.cell == nullptr) return {};
    const GroundCell* cell = first.cell + x % kSide + y % kSide * kSide;
    return {cell->count > 0 ? cell : nullptr, first.step};
  }

  Hit Under(const Eigen::Vector3f& place) const {
    if (!(place.x() >= 0 && place.y() >= 0 && place.x() + place.y() < kFarM)) return {};
    return At(static_cast<int>(place.x() / kGroundCellSizeM),
              static_cast<int>(place.y() / kGroundCellSizeM));
  }

 private:
  static constexpr unsigned kSide = kGroundCellsPerSide;
  static constexpr float kFarM = kMaxCoordinateM;  // a cell's number fits an int up to here

  unsigned tiles_x_ = 0;
  unsigned tiles_y_ = 0;
  std::vector<Hit> firsts_;  // cell (0, 0) of each tile that has a raster
};

}  // namespace pilotage::change
