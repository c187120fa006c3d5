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

  // As MapView::GroundUnder().
  Hit Under(const Eigen::Vector3f& place) const {
    const Hit hit = Fetch(place);
    return hit.cell != nullptr && hit.cell->count > 0 ? hit : Hit();
  }

  // These only begin to load the cell, so they give it even if no ground was seen in it.
  Hit Fetch(const Eigen::Vector3f& place) const {
    if (!(place.x() >= 0 && place.y() >= 0 && place.x() + place.y() < kFarM)) return {};
    return Fetch(static_cast<int>(place.x() / kGroundCellSizeM),
                 static_cast<int>(place.y() / kGroundCellSizeM));
  }
  // Cells are counted from the view's origin.
  Hit Fetch(int x, int y) const {
    const unsigned tile_x = static_cast<unsigned>(x) / kSide;
    const unsigned tile_y = static_cast<unsigned>(y) / kSide;
    if (tile_x >= tiles_x_ || tile_y >= tiles_y_) return {};
    const Hit& first = firsts_[tile_x * tiles_y_ + tile_y];
    if (first.cell == nullptr) return {};
    const unsigned in_tile = x % kSide + y % kSide * kSide;
    const GroundCell* cell = first.cell + in_tile;
    __builtin_prefetch(cell);
    return {cell, first.step};
  }

 private:
  static constexpr unsigned kSide = kGroundCellsPerSide;
  static constexpr float kFarM = kMaxCoordinateM;  // a cell's number fits an int up to here

  unsigned tiles_x_ = 0;
  unsigned tiles_y_ = 0;
  std::vector<Hit> firsts_;  // cell (0, 0) of each tile that has a raster
};

}  // namespace pilotage::change
