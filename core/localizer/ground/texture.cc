#include "core/localizer/ground/texture.h"

#include <algorithm>
#include <cmath>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

constexpr std::size_t kRememberedTiles = 12;
constexpr int kBlock = 4;  // cells a side; the surroundings are three blocks across
constexpr float kReliefNoiseM = 0.025F;
constexpr float kMaxReliefM = 0.1F;

// Adds each entry's eight neighbours to it, those beside it with weight `side`.
Eigen::ArrayXXf Blurred(const Eigen::ArrayXXf& image, float side) {
  const Eigen::Index n = image.rows() - 1;
  Eigen::ArrayXXf rows = image;
  rows.topRows(n) += side * image.bottomRows(n);
  rows.bottomRows(n) += side * image.topRows(n);
  Eigen::ArrayXXf both = rows;
  both.leftCols(n) += side * rows.rightCols(n);
  both.rightCols(n) += side * rows.leftCols(n);
  return both;
}

Texture MakeTexture(const Tile& tile) {
  constexpr int kSide = kGroundCellsPerSide;
  std::vector<TextureCell> cells;
  std::vector<float> contrasts;
  for (int i = 0; i < std::ssize(tile.ground); ++i) {
    const GroundCell& cell = tile.ground[i];
    if (cell.count == 0) continue;
    contrasts.push_back(std::sqrt(static_cast<float>(cell.intensity) * tile.ground_intensity_step));
    cells.push_back({i % kSide, i / kSide, contrasts.back(), cell.altitude_m});
  }
  Texture texture{Eigen::ArrayXXf::Zero(kSide, kSide), Eigen::ArrayXXf::Zero(kSide, kSide)};
  if (cells.empty()) return texture;
  const auto median = contrasts.begin() + std::ssize(contrasts) / 2;
  std::nth_element(contrasts.begin(), median, contrasts.end());
  KeepRelief(cells, kSide);
  Eigen::ArrayXXf seen = Eigen::ArrayXXf::Zero(kSide, kSide);
  for (const TextureCell& cell : cells) {
    seen(cell.x, cell.y) = 1;
    texture.contrast(cell.x, cell.y) = cell.contrast - *median;
    texture.relief(cell.x, cell.y) = cell.relief;
  }
  // Smoothing also fills the holes that a survey of one point in 10 cm leaves.
  const Eigen::ArrayXXf weights = Blurred(seen, 0.5F).max(0.5F);
  return {Blurred(texture.contrast, 0.5F) / weights, Blurred(texture.relief, 0.5F) / weights};
}

}  // namespace

void KeepRelief(std::span<TextureCell> cells, int side) {
  if (cells.empty()) return;
  const int blocks = side / kBlock + 3;
  const float base = cells.front().relief;
  Eigen::ArrayXXf counts = Eigen::ArrayXXf::Zero(blocks, blocks);
  Eigen::ArrayXXf sums = counts;
  for (const TextureCell& cell : cells) {
    counts(cell.x / kBlock + 1, cell.y / kBlock + 1) += 1;
    sums(cell.x / kBlock + 1, cell.y / kBlock + 1) += cell.relief - base;
  }
  const Eigen::ArrayXXf means = Blurred(sums, 1) / Blurred(counts, 1).max(1);
  // Interpolated between the blocks' centres, or their edges would show in both images alike.
  const auto weights = [](int cell) {
    const float share = (static_cast<float>((cell + kBlock / 2) % kBlock) + 0.5F) / kBlock;
    return Eigen::Vector2f(1 - share, share);
  };
  for (TextureCell& cell : cells) {
    const Eigen::Matrix2f around =
        means.block<2, 2>((cell.x + kBlock / 2) / kBlock, (cell.y + kBlock / 2) / kBlock);
    const float height = cell.relief - base - weights(cell.x).dot(around * weights(cell.y));
    cell.relief =
        std::copysign(std::clamp(std::abs(height) - kReliefNoiseM, 0.F, kMaxReliefM), height);
  }
}

const Texture& TextureCutter::TextureOf(const std::shared_ptr<const IndexedTile>& tile) {
  const auto entry = std::find_if(entries_.begin(), entries_.end(),
                                  [&](const Entry& each) { return each.tile == tile; });
  if (entry != entries_.end()) {
    std::rotate(entry, entry + 1, entries_.end());
  } else {
    if (entries_.size() == kRememberedTiles) entries_.erase(entries_.begin());
    entries_.push_back({tile, MakeTexture(tile->tile())});
  }
  return entries_.back().texture;
}

const Texture& TextureCutter::Cut(const MapView& map, const Eigen::Vector2i& corner, int side) {
  square_.contrast.setZero(side, side);
  square_.relief.setZero(side, side);
  for (const auto& tile : map.tiles()) {
    const Eigen::Array2i first =
        ((TileOrigin(tile->tile().id) - map.origin()).head<2>() / kGroundCellSizeM).cast<int>() -
        corner;
    const Eigen::Array2i from = first.max(0);
    const Eigen::Array2i size = (first + kGroundCellsPerSide).min(side) - from;
    if ((size <= 0).any()) continue;
    const Texture& texture = TextureOf(tile);
    for (const auto image : {&Texture::contrast, &Texture::relief}) {
      (square_.*image).block(from.x(), from.y(), size.x(), size.y()) =
          (texture.*image).block(from.x() - first.x(), from.y() - first.y(), size.x(), size.y());
    }
  }
  return square_;
}

}  // namespace pilotage
