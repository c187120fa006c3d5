#include "server/console/picture.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <absl/strings/str_cat.h>
#include <png.h>

#include "core/map/surface.h"

namespace pilotage::console {
namespace {

// Ground takes the indices from 1 to kGreys. Few greys make small files.
constexpr std::uint8_t kGreys = 32;
constexpr std::uint8_t kStructure = kGreys + 1;
constexpr std::uint8_t kPillar = kGreys + 2;
constexpr std::uint8_t kDamage = kGreys + 3;
constexpr std::uint8_t kDifference = kGreys + 4;
constexpr float kLowestStructureM = 0.3F;  // above the ground
constexpr float kWallRadiusPx = 1.3F;
constexpr float kPillarRadiusPx = 4;

using Palette = std::array<std::array<std::uint8_t, 4>, kDifference + 1>;

// The legend in page/console.css has the same colours.
constexpr Palette MakePalette() {
  Palette palette = {};
  for (int level = 0; level < kGreys; ++level) {
    const auto grey = static_cast<std::uint8_t>(36 + 6 * level);
    palette[1 + level] = {grey, grey, grey, 255};
  }
  palette[kStructure] = {96, 156, 214, 255};
  palette[kPillar] = {240, 228, 66, 255};
  palette[kDamage] = {255, 107, 94, 255};
  palette[kDifference] = {255, 122, 217, 255};
  return palette;
}

// Within the picture. NaN gives 0.
int PixelOf(float place_px) {
  return place_px >= 0 ? static_cast<int>(std::min(place_px, 255.0F)) : 0;
}

void Dot(const Eigen::Vector2f& centre_m, float radius_px, std::uint8_t ink, Picture& picture) {
  const Eigen::Vector2f centre = centre_m * kPxPerM;
  for (int y = PixelOf(centre.y() - radius_px); y <= PixelOf(centre.y() + radius_px); ++y) {
    for (int x = PixelOf(centre.x() - radius_px); x <= PixelOf(centre.x() + radius_px); ++x) {
      const Eigen::Vector2f pixel(static_cast<float>(x) + 0.5F, static_cast<float>(y) + 0.5F);
      if ((pixel - centre).norm() <= radius_px) picture.at(x, y) = std::max(picture.at(x, y), ink);
    }
  }
}

bool IsOnGround(const Tile& tile, const Voxel& voxel) {
  if (tile.ground.empty()) return false;
  const GroundCell& under =
      tile.ground[PixelOf(voxel.mean.x() * kPxPerM) + PixelOf(voxel.mean.y() * kPxPerM) * kTilePx];
  return under.count > 0 && voxel.mean.z() - under.altitude_m < kLowestStructureM;
}

void DrawVoxel(const Voxel& voxel, Picture& picture) {
  const Eigen::Vector2f place = voxel.mean.head<2>();
  if (voxel.kind == VoxelClass::kCylinder) {
    Dot(place + voxel.to_centre, kPillarRadiusPx, kPillar, picture);
    return;
  }
  // A stroke along the surface, which meets those of the voxels beside it.
  const Eigen::Vector2f along(-voxel.axis.y(), voxel.axis.x());
  for (const float side_m : {-0.17F, 0.0F, 0.17F}) {
    Dot(place + side_m * along, kWallRadiusPx, kStructure, picture);
  }
}

std::uint8_t Merge(const std::array<std::uint8_t, 4>& four) {
  const std::uint8_t top = std::ranges::max(four);
  if (top > kStructure) return top;
  int grounds = 0;
  int sum = 0;
  int walls = 0;
  for (const std::uint8_t pixel : four) {
    if (pixel == kStructure) {
      ++walls;
    } else if (pixel > 0) {
      ++grounds;
      sum += pixel;
    }
  }
  // A wall that passes through takes two.
  if (walls >= 2 || grounds == 0) return top;
  return static_cast<std::uint8_t>((sum + grounds / 2) / grounds);
}

// With a margin, as a voxel that is written again moves a little.
bool StandsNear(const Picture& picture, int x, int y) {
  for (int row = std::max(y - 1, 0); row <= std::min(y + 1, picture.height - 1); ++row) {
    for (int column = std::max(x - 1, 0); column <= std::min(x + 1, picture.width - 1); ++column) {
      if (picture.at(column, row) >= kStructure) return true;
    }
  }
  return false;
}

Picture MarkedAgainst(Picture picture, const Picture& other) {
  for (int y = 0; y < picture.height; ++y) {
    for (int x = 0; x < picture.width; ++x) {
      if (picture.at(x, y) >= kStructure && !StandsNear(other, x, y))
        picture.at(x, y) = kDifference;
    }
  }
  return picture;
}

}  // namespace

Picture DrawTile(const Tile& tile, float white) {
  std::array<std::uint8_t, UINT8_MAX + 1> greys = {};
  for (std::size_t steps = 0; steps < greys.size(); ++steps) {
    const float share = static_cast<float>(steps) * tile.ground_intensity_step / white;
    greys[steps] = static_cast<std::uint8_t>(1 + (share < 1 ? share : 1) * (kGreys - 1));
  }
  Picture picture(kTilePx, kTilePx);
  for (std::size_t i = 0; i < tile.ground.size(); ++i) {
    if (tile.ground[i].count > 0) picture.pixels[i] = greys[tile.ground[i].intensity];
  }
  for (const Voxel& voxel : tile.voxels) {
    if (!IsLevel(voxel) && !IsOnGround(tile, voxel)) DrawVoxel(voxel, picture);
  }
  return picture;
}

Picture DrawDamagedTile() {
  Picture picture(kTilePx, kTilePx);
  for (int i = 0; i < kTilePx; ++i) {
    for (int line = 0; line < 3; ++line) {
      for (const int y : {line, kTilePx - 1 - line, (i + line) % kTilePx}) {
        picture.at(i, y) = picture.at(kTilePx - 1 - y, i) = kDamage;
      }
    }
  }
  return picture;
}

Picture Halve(const Picture& picture) {
  Picture half(picture.width / 2, picture.height / 2);
  for (int y = 0; y < half.height; ++y) {
    for (int x = 0; x < half.width; ++x) {
      half.at(x, y) = Merge({picture.at(2 * x, 2 * y), picture.at(2 * x + 1, 2 * y),
                             picture.at(2 * x, 2 * y + 1), picture.at(2 * x + 1, 2 * y + 1)});
    }
  }
  return half;
}

void Paste(const Picture& part, int x, int y, Picture& whole) {
  for (int row = std::max(y, 0); row < std::min(y + part.height, whole.height); ++row) {
    for (int column = std::max(x, 0); column < std::min(x + part.width, whole.width); ++column) {
      whole.at(column, row) = part.at(column - x, row - y);
    }
  }
}

Picture Compare(const Picture& before, const Picture& after) {
  Picture both(2 * before.width, before.height);
  Paste(MarkedAgainst(before, after), 0, 0, both);
  Paste(MarkedAgainst(after, before), before.width, 0, both);
  return both;
}

absl::StatusOr<std::string> EncodePng(const Picture& picture) {
  static constexpr Palette kPalette = MakePalette();
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = picture.width;
  image.height = picture.height;
  image.format = PNG_FORMAT_RGBA_COLORMAP;
  image.colormap_entries = kPalette.size();
  image.flags = PNG_IMAGE_FLAG_FAST;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string bytes(size, '\0');
  // A negative stride puts the last row on top.
  if (png_image_write_to_memory(&image, bytes.data(), &size, 0, picture.pixels.data(),
                                -picture.width, kPalette.data()) == 0) {
    return absl::InternalError(absl::StrCat("cannot encode a picture: ", image.message));
  }
  bytes.resize(size);
  return bytes;
}

}  // namespace pilotage::console
