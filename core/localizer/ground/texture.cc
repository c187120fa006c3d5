#include "core/localizer/ground/texture.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

constexpr std::size_t kRememberedTiles = 12;
constexpr int kBlock = 4;  // cells a side; the surroundings are three blocks across
constexpr float kReliefNoiseM = 0.025F;
constexpr float kMaxReliefM = 0.1F;

// Adds each entry's eight neighbours to it, those beside it with weight `side`. In place, as a new
// image of this size costs more in page faults than the sums do.
void Blur(Eigen::ArrayXXf& image, float side) {
  const Eigen::Index n = image.rows() - 1;
  Eigen::ArrayXXf recent = Eigen::ArrayXXf::Zero(n + 1, 3);  // columns, blurred along themselves
  for (Eigen::Index column = -1; column <= n; ++column) {
    auto after = recent.col((column + 3) % 3);
    after.setZero();
    if (column < n) {
      after = image.col(column + 1);
      after.head(n) += side * image.col(column + 1).tail(n);
      after.tail(n) += side * image.col(column + 1).head(n);
    }
    if (column < 0) continue;
    image.col(column) =
        recent.col((column + 2) % 3) + side * (after + recent.col((column + 1) % 3));
  }
}

// By a ground cell's intensity: its root, less that of the tile's median.
std::array<float, 256> ContrastsOf(const Tile& tile) {
  std::array<int, 256> counts = {};
  for (const GroundCell& cell : tile.ground) counts[cell.intensity] += cell.count > 0 ? 1 : 0;
  std::partial_sum(counts.begin(), counts.end(), counts.begin());
  const auto median =
      std::upper_bound(counts.begin(), counts.end() - 1, counts.back() / 2) - counts.begin();
  const auto root = [&](auto level) {
    return std::sqrt(static_cast<float>(level) * tile.ground_intensity_step);
  };
  std::array<float, 256> contrasts;
  for (int level = 0; level < 256; ++level) contrasts[level] = root(level) - root(median);
  return contrasts;
}

// The mean altitude around each cell of a square.
class Surroundings {
 public:
  // `visit_cells(add)` calls `add(x, y, altitude)` for each cell that was seen.
  template <typename VisitCells>
  Surroundings(int side, const VisitCells& visit_cells) {
    const int blocks = side / kBlock + 3;
    Eigen::ArrayXXf counts = Eigen::ArrayXXf::Zero(blocks, blocks);
    means_ = counts;
    bool first = true;
    visit_cells([&](int x, int y, float altitude) {
      if (std::exchange(first, false)) base_ = altitude;
      counts(x / kBlock + 1, y / kBlock + 1) += 1;
      means_(x / kBlock + 1, y / kBlock + 1) += altitude - base_;
    });
    Blur(means_, 1);
    Blur(counts, 1);
    means_ /= counts.max(1);
  }

  // Interpolated between the blocks' centres, or their edges would show in both images alike.
  float ReliefAt(unsigned x, unsigned y, float altitude) const {
    const auto share = [](unsigned cell) {
      return (static_cast<float>((cell + kBlock / 2) % kBlock) + 0.5F) / kBlock;
    };
    const float* low = &means_((x + kBlock / 2) / kBlock, (y + kBlock / 2) / kBlock);
    const float* high = low + means_.rows();
    const float left = low[0] + share(y) * (high[0] - low[0]);
    const float right = low[1] + share(y) * (high[1] - low[1]);
    const float height = altitude - base_ - left - share(x) * (right - left);
    const float over_noise = std::abs(height) - kReliefNoiseM;
    return std::copysign(std::min(std::max(over_noise, 0.F), kMaxReliefM), height);
  }

 private:
  float base_ = 0;
  Eigen::ArrayXXf means_;
};

// `weights` is for its own use.
void Draw(const Tile& tile, Texture& texture, Eigen::ArrayXXf& weights) {
  constexpr int kSide = kGroundCellsPerSide;
  for (Eigen::ArrayXXf* image : {&texture.contrast, &texture.relief, &weights})
    image->setZero(kSide, kSide);
  const auto visit_cells = [&](const auto& visit) {
    for (unsigned i = 0; i < tile.ground.size(); ++i) {
      if (tile.ground[i].count > 0) visit(i % kSide, i / kSide, tile.ground[i].altitude_m);
    }
  };
  const std::array<float, 256> contrasts = ContrastsOf(tile);
  const Surroundings surroundings(kSide, visit_cells);
  visit_cells([&](unsigned x, unsigned y, float altitude) {
    weights(x, y) = 1;
    texture.contrast(x, y) = contrasts[tile.ground[x + y * kSide].intensity];
    texture.relief(x, y) = surroundings.ReliefAt(x, y, altitude);
  });
  // Smoothing also fills the holes that a survey of one point in 10 cm leaves.
  Blur(weights, 0.5F);
  for (Eigen::ArrayXXf* image : {&texture.contrast, &texture.relief}) {
    Blur(*image, 0.5F);
    *image /= weights.max(0.5F);
  }
}

}  // namespace

void KeepRelief(std::span<TextureCell> cells, int side) {
  const Surroundings surroundings(side, [&](const auto& add) {
    for (const TextureCell& cell : cells) add(cell.x, cell.y, cell.relief);
  });
  for (TextureCell& cell : cells) cell.relief = surroundings.ReliefAt(cell.x, cell.y, cell.relief);
}

const Texture& TextureCutter::TextureOf(const std::shared_ptr<const IndexedTile>& tile) {
  const auto entry = std::find_if(entries_.begin(), entries_.end(),
                                  [&](const Entry& each) { return each.tile == tile; });
  if (entry != entries_.end()) {
    std::rotate(entry, entry + 1, entries_.end());
    return entries_.back().texture;
  }
  if (entries_.size() < kRememberedTiles) {
    entries_.emplace_back();
  } else {
    std::rotate(entries_.begin(), entries_.begin() + 1, entries_.end());
  }
  entries_.back().tile = tile;
  Draw(tile->tile(), entries_.back().texture, weights_);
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
