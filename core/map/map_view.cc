#include "core/map/map_view.h"

#include <algorithm>
#include <utility>

#include <Eigen/Geometry>

#include "core/map/ground.h"
#include "core/map/surface.h"

namespace pilotage {
namespace {

constexpr int kColumns = kVoxelsPerSide * kVoxelsPerSide;

// A voxel that a cell of some column could lead to.
struct Candidate {
  int z;
  float distance;  // squared, from the cell's centre; negative for the cell's own voxel
  std::uint32_t voxel;
};

// `firsts` gives where each column's voxels begin.
void FindCandidates(const Tile& tile, const std::vector<std::uint32_t>& firsts, int x, int y,
                    std::vector<Candidate>& candidates) {
  candidates.clear();
  for (int i = std::max(x - 1, 0); i <= std::min(x + 1, kVoxelsPerSide - 1); ++i) {
    const std::uint32_t first = firsts[i * kVoxelsPerSide + std::max(y - 1, 0)];
    const std::uint32_t end = firsts[i * kVoxelsPerSide + std::min(y + 2, kVoxelsPerSide)];
    for (std::uint32_t index = first; index < end; ++index) {
      const Voxel& voxel = tile.voxels[index];
      for (int z = voxel.cell.z - 1; z <= voxel.cell.z + 1; ++z) {
        const Eigen::Vector3f centre = (Eigen::Array3i(x, y, z).cast<float>() + 0.5F) * kVoxelSizeM;
        const bool own = voxel.cell.x == x && voxel.cell.y == y && voxel.cell.z == z;
        const Candidate candidate{z, own ? -1 : (centre - voxel.mean).squaredNorm(), index};
        const auto place = std::lower_bound(candidates.begin(), candidates.end(), z,
                                            [](const Candidate& a, int b) { return a.z < b; });
        if (place == candidates.end() || place->z != z) {
          candidates.insert(place, candidate);
        } else if (candidate.distance < place->distance) {
          *place = candidate;
        }
      }
    }
  }
}

bool IsPlainlyGround(const Voxel& voxel, const Tile& tile) {
  const Eigen::Array2f cell = voxel.mean.head<2>() / kGroundCellSizeM;
  if (!IsLevel(voxel) || tile.ground.empty() || !(cell >= 0 && cell < kGroundCellsPerSide).all())
    return false;
  const GroundCell& ground =
      tile.ground[static_cast<int>(cell.x()) + static_cast<int>(cell.y()) * kGroundCellsPerSide];
  return ground.count > 0 && voxel.mean.z() - ground.altitude_m < kGroundBandM;
}

}  // namespace

IndexedTile::IndexedTile(Tile tile) : tile_(std::move(tile)), cylinders_(CylindersOf(tile_)) {
  for (std::uint32_t i = 0; i < tile_.voxels.size(); ++i) {
    if (!IsPlainlyGround(tile_.voxels[i], tile_)) raised_.push_back(i);
  }

  std::vector<std::uint32_t> firsts(kColumns + 1);
  for (const Voxel& voxel : tile_.voxels) {
    ++firsts[voxel.cell.x * kVoxelsPerSide + voxel.cell.y + 1];
  }
  for (int column = 0; column < kColumns; ++column) firsts[column + 1] += firsts[column];

  std::vector<Candidate> candidates;
  starts_.reserve(kColumns + 1);
  starts_.push_back(0);
  for (int column = 0; column < kColumns; ++column) {
    FindCandidates(tile_, firsts, column / kVoxelsPerSide, column % kVoxelsPerSide, candidates);
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      if (i == 0 || candidates[i].z != candidates[i - 1].z + 1) {
        runs_.push_back({candidates[i].z, 0, static_cast<std::uint32_t>(nearest_.size())});
      }
      ++runs_.back().height;
      nearest_.push_back(candidates[i].voxel);
    }
    starts_.push_back(static_cast<std::uint32_t>(runs_.size()));
  }
}

MapView::MapView(std::vector<std::shared_ptr<const IndexedTile>> tiles) : tiles_(std::move(tiles)) {
  if (tiles_.empty()) return;
  Eigen::AlignedBox2i bounds;
  std::vector<const Tile*> plain;
  for (const auto& indexed : tiles_) {
    plain.push_back(&indexed->cylinders());
    bounds.extend(Eigen::Vector2i(plain.back()->id.x, plain.back()->id.y));
  }
  origin_ = TileOrigin({bounds.min().x(), bounds.min().y()});
  size_ = bounds.sizes().array() + 1;
  grid_.resize(size_.prod());
  for (const auto& indexed : tiles_) {
    const TileId id = indexed->tile().id;
    grid_[(id.x - bounds.min().x()) * size_.y() + id.y - bounds.min().y()] = indexed.get();
  }
  poles_ = FindPoles(plain);
}

MapView MapView::Near(const Eigen::Vector2d& position, double radius_m) const {
  const std::vector<TileId> ids = TilesAround(position, radius_m);
  std::vector<std::shared_ptr<const IndexedTile>> near;
  std::copy_if(tiles_.begin(), tiles_.end(), std::back_inserter(near), [&](const auto& indexed) {
    return std::find(ids.begin(), ids.end(), indexed->tile().id) != ids.end();
  });
  return MapView(std::move(near));
}

const GroundCell* MapView::GroundUnder(const Eigen::Vector3f& point) const {
  const IndexedTile* indexed = TileUnder(point);
  if (indexed == nullptr || indexed->tile().ground.empty()) return nullptr;
  const int x = static_cast<int>(point.x() / kGroundCellSizeM) % kGroundCellsPerSide;
  const int y = static_cast<int>(point.y() / kGroundCellSizeM) % kGroundCellsPerSide;
  const GroundCell& cell = indexed->tile().ground[x + y * kGroundCellsPerSide];
  return cell.count > 0 ? &cell : nullptr;
}

}  // namespace pilotage
