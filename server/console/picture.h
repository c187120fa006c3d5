// The map from above, as pixels.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/tile.h"

namespace pilotage::console {

inline constexpr int kTilePx = kGroundCellsPerSide;
inline constexpr int kPxPerM = 8;

// Each pixel is an index into one palette, and 0 where the map has nothing. Rows run northward.
struct Picture {
  Picture(int width_px, int height_px)
      : width(width_px), height(height_px), pixels(static_cast<std::size_t>(width) * height) {}

  std::uint8_t& at(int x, int y) { return pixels[x + y * width]; }
  std::uint8_t at(int x, int y) const { return pixels[x + y * width]; }

  int width;
  int height;
  std::vector<std::uint8_t> pixels;
};

// Ground of the intensity `white`, or more, is the brightest.
Picture DrawTile(const Tile& tile, float white);
Picture DrawDamagedTile();
// At half the size. Walls and pillars stay, however thin.
Picture Halve(const Picture& picture);
// Puts the south-west corner of `part` at (x, y). What falls outside is left out.
void Paste(const Picture& part, int x, int y, Picture& whole);
// The two, which are of one size, side by side. What stands in only one of them is marked.
Picture Compare(const Picture& before, const Picture& after);
absl::StatusOr<std::string> EncodePng(const Picture& picture);

}  // namespace pilotage::console
