// The ground raster as two images that can be correlated: contrast in intensity, and relief.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include <Eigen/Core>

#include "core/map/map_view.h"

namespace pilotage {

// A raster cell that was seen.
struct TextureCell {
  int x = 0;
  int y = 0;
  float contrast = 0;
  float relief = 0;
};

// Turns altitudes in `relief` into heights over the surroundings, less the noise. Kerbs and drains
// remain. Slopes do not: they say as much about the vehicle's tilt as about its place.
void KeepRelief(std::span<TextureCell> cells, int side);

// Indexed (x, y). Both are 0 on plain ground and where nothing is known.
struct Texture {
  Eigen::ArrayXXf contrast;
  Eigen::ArrayXXf relief;
};

// Cuts squares out of the map, and remembers the textures of the tiles that it last used.
class TextureCutter {
 public:
  // `corner` counts raster cells from the view's origin.
  const Texture& Cut(const MapView& map, const Eigen::Vector2i& corner, int side);

 private:
  struct Entry {
    std::shared_ptr<const IndexedTile> tile;
    Texture texture;
  };

  const Texture& TextureOf(const std::shared_ptr<const IndexedTile>& tile);

  std::vector<Entry> entries_;  // the most recently used last
  Texture square_;
  Eigen::ArrayXXf weights_;
};

}  // namespace pilotage
