#include "core/change/submap_draft.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

#include "core/change/movers.h"
#include "core/map/ground.h"

namespace pilotage::change {
namespace {

using Sums = SubmapDraft::Sums;

constexpr double kDepthM = 3;  // of the box's floor below the start
constexpr int kFinePerCube = 2;
constexpr float kFootBandM = 0.4F;  // ground with returns this near above it is a wall's foot
// Further out the ground may go unseen, and the lowest thing in view pass for it.
constexpr float kGroundRangeM = 21;
// The front of a moving vehicle is in each place for one sweep. What stands is seen for longer.
constexpr float kMinSeenAlongM = 1;
// Sums of floats lose their millimetres past this, and the mean has long settled.
constexpr float kMaxCount = 255;
// Something with at most this many columns of cubes in the 5 by 5 around it keeps its fine cells,
// through which a circle can be fitted.
constexpr int kMaxThinColumns = 4;

struct Cell {
  int x;  // in kGroundCellSizeM
  int y;
  int z;  // in kSpaceCellM
  Sums sums;
};

std::uint32_t KeyOf(int x, int y, int z) {
  return static_cast<std::uint32_t>(x << 17 | y << 6 | z);
}

// In rising order of x, y and z.
std::vector<Cell> Sorted(const absl::flat_hash_map<std::uint32_t, Sums>& cells) {
  std::vector<std::pair<std::uint32_t, const Sums*>> keys;
  keys.reserve(cells.size());
  for (const auto& [key, sums] : cells) keys.emplace_back(key, &sums);
  std::ranges::sort(keys, {}, [](const auto& entry) { return entry.first; });
  std::vector<Cell> sorted;
  sorted.reserve(keys.size());
  for (const auto& [key, sums] : keys) {
    const auto bits = static_cast<int>(key);
    sorted.push_back({bits >> 17, bits >> 6 & 0x7FF, bits & 0x3F, *sums});
  }
  return sorted;
}

// The ground as a map's import finds it, in squares of a tile's size.
class Terrain {
 public:
  explicit Terrain(const std::vector<Cell>& cells) {
    constexpr float kMarginM = ColumnGrid::kMargin * kVoxelSizeM - 0.01F;
    const auto square_of = [](float metres) {
      return FloorToInt(metres / static_cast<float>(kTileSizeM));
    };
    std::map<TileId, std::vector<TilePoint>> squares;
    for (const Cell& cell : cells) {
      const Eigen::Vector3f mean = cell.sums.Mean().position;
      for (int x = square_of(mean.x() - kMarginM); x <= square_of(mean.x() + kMarginM); ++x) {
        for (int y = square_of(mean.y() - kMarginM); y <= square_of(mean.y() + kMarginM); ++y) {
          squares[{x, y}].push_back({mean - TileOrigin({x, y}).cast<float>(), 0});
        }
      }
    }
    for (const auto& [id, points] : squares)
      heights_.emplace(id, GroundHeights(ColumnGrid(points)));
  }

  std::optional<float> Under(const Cell& cell) const {
    constexpr int kPerColumn = kGroundCellsPerSide / kVoxelsPerSide;
    const auto square = heights_.find({cell.x / kGroundCellsPerSide, cell.y / kGroundCellsPerSide});
    if (square == heights_.end()) return std::nullopt;
    return square->second.At(cell.x % kGroundCellsPerSide / kPerColumn,
                             cell.y % kGroundCellsPerSide / kPerColumn);
  }

 private:
  std::map<TileId, GroundHeights> heights_;
};

struct Split {
  std::vector<Cell> ground;
  std::vector<Cell> raised;
};

// Leaves out what lies below the ground, which is a reflection.
Split SplitAtGround(const std::vector<Cell>& cells) {
  const Terrain terrain(cells);
  Split split;
  for (const Cell& cell : cells) {
    const std::optional<float> height = terrain.Under(cell);
    const float above_m = height ? cell.sums.Mean().position.z() - *height : kSubmapHeightM;
    if (above_m > kGroundBandM) {
      split.raised.push_back(cell);
    } else if (above_m > -kGroundBandM && cell.sums.nearest_m < kGroundRangeM) {
      split.ground.push_back(cell);
    }
  }
  return split;
}

LayerGrid CubesOf(const std::vector<Cell>& cells) {
  LayerGrid cubes;
  for (const Cell& cell : cells) {
    cubes.Set(cell.x / kFinePerCube, cell.y / kFinePerCube, std::uint64_t{1} << cell.z);
  }
  return cubes;
}

// Clears the columns that were in view too briefly.
void DropGlimpses(const std::vector<Cell>& raised, LayerGrid& standing) {
  absl::flat_hash_map<std::pair<int, int>, Sums> columns;
  for (const Cell& cell : raised)
    columns[{cell.x / kFinePerCube, cell.y / kFinePerCube}] += cell.sums;
  for (const auto& [column, sums] : columns) {
    if (sums.last_m - sums.first_m < kMinSeenAlongM) standing.Clear(column.first, column.second);
  }
}

// `ground` is in rising order.
std::vector<GroundSample> DrawRaster(const std::vector<Cell>& ground, const LayerGrid& standing) {
  std::vector<GroundSample> samples;
  for (auto first = ground.begin(); first != ground.end();) {
    const Cell& cell = *first;
    Sums sums;
    for (; first != ground.end() && first->x == cell.x && first->y == cell.y; ++first) {
      sums += first->sums;
    }
    const TilePoint mean = sums.Mean();
    const std::uint64_t foot = Thickened(std::uint64_t{1} << cell.z, 1 + CubeOf(kFootBandM));
    if ((standing.At(cell.x / kFinePerCube, cell.y / kFinePerCube) & foot) != 0) continue;
    samples.push_back({static_cast<std::uint16_t>(cell.x), static_cast<std::uint16_t>(cell.y),
                       static_cast<std::uint8_t>(std::min(sums.count, kMaxCount)),
                       mean.position.z(), mean.intensity});
  }
  return samples;
}

bool IsThin(const LayerGrid& standing, int x, int y) {
  int columns = 0;
  for (int i = x - 2; i <= x + 2; ++i) {
    for (int j = y - 2; j <= y + 2; ++j) columns += static_cast<int>(standing.At(i, j) != 0);
  }
  return columns <= kMaxThinColumns;
}

std::vector<SurfacePoint> SurfaceOf(const std::vector<Cell>& raised, const LayerGrid& standing) {
  absl::flat_hash_map<std::uint32_t, Sums> merged;
  for (const Cell& cell : raised) {
    const int x = cell.x / kFinePerCube;
    const int y = cell.y / kFinePerCube;
    if ((standing.At(x, y) >> cell.z & 1) == 0) continue;
    const int coarse = IsThin(standing, x, y) ? 0 : 1;
    merged[KeyOf(cell.x & ~coarse, cell.y & ~coarse, cell.z)] += cell.sums;
  }
  std::vector<SurfacePoint> surface;
  for (const Cell& cell : Sorted(merged)) {
    const TilePoint mean = cell.sums.Mean();
    surface.push_back({mean.position, mean.intensity});
  }
  return surface;
}

// What is parked, or was too briefly seen to be kept, may still be there unless a ray has crossed
// it. From afar, rays cross even the cubes of a thin post and miss it.
std::vector<FreeColumn> FreeColumns(const LayerGrid& freed, const Split& split,
                                    const LayerGrid& hit, const LayerGrid& standing,
                                    const LayerGrid& movable) {
  LayerGrid near_surface = CubesOf(split.ground);
  for (int x = 0; x < kSpaceCellsPerSide; ++x) {
    for (int y = 0; y < kSpaceCellsPerSide; ++y) {
      if (movable.At(x, y) == 0) continue;
      // A detector may take a post for a person.
      const std::uint64_t crossed = IsThin(movable, x, y) ? 0 : Bridged(freed.At(x, y));
      near_surface.SetAround(x, y, Thickened(movable.At(x, y) & ~crossed, 1));
    }
  }
  for (const Cell& cell : split.raised) {
    const int x = cell.x / kFinePerCube;
    const int y = cell.y / kFinePerCube;
    const std::uint64_t there =
        IsThin(hit, x, y) ? hit.At(x, y) : standing.At(x, y) | ~Bridged(freed.At(x, y));
    near_surface.SetAround(x, y, Thickened(std::uint64_t{1} << cell.z & there, 1));
  }
  std::vector<FreeColumn> columns;
  for (std::uint16_t x = 0; x < kSpaceCellsPerSide; ++x) {
    for (std::uint16_t y = 0; y < kSpaceCellsPerSide; ++y) {
      const std::uint64_t layers = Bridged(freed.At(x, y)) & ~near_surface.At(x, y);
      if (layers != 0) columns.push_back({x, y, layers});
    }
  }
  return columns;
}

}  // namespace

Sums& Sums::operator+=(const Sums& other) {
  position += other.position;
  intensity += other.intensity;
  count += other.count;
  nearest_m = std::min(nearest_m, other.nearest_m);
  first_m = std::min(first_m, other.first_m);
  last_m = std::max(last_m, other.last_m);
  return *this;
}

SubmapDraft::SubmapDraft(const Eigen::Vector3d& start) {
  const Eigen::Vector3d corner =
      start - Eigen::Vector3d(kSubmapSideM / 2, kSubmapSideM / 2, kDepthM);
  origin_ = (corner / kVoxelSizeM).array().floor() * kVoxelSizeM;
}

void SubmapDraft::Add(const Pose& map_from_cloud, std::span<const TilePoint> cloud,
                      const BoxSet& movable, float along_m, bool carve) {
  const Eigen::Matrix3f rotation = map_from_cloud.linear().cast<float>();
  const Eigen::Vector3f lidar = (map_from_cloud.translation() - origin_).cast<float>();
  // A mean must not be rounded out of the box.
  constexpr float kInsetM = 0.01F;
  const Eigen::Array3f top = Eigen::Array3f(kSubmapSideM, kSubmapSideM, kSubmapHeightM) - kInsetM;

  returns_.clear();
  for (const TilePoint& point : cloud) {
    const Eigen::Vector3f place = rotation * point.position + lidar;
    returns_.push_back(place);
    const float range_m = point.position.norm();
    if (range_m > kSubmapRangeM) continue;
    if (!(place.array() > kInsetM && place.array() < top).all()) continue;
    if (movable.Contains(point.position)) {
      movable_.Set(CubeOf(place.x()), CubeOf(place.y()), std::uint64_t{1} << CubeOf(place.z()));
      continue;
    }
    Sums& sums = cells_[KeyOf(FloorToInt(place.x() / kGroundCellSizeM),
                              FloorToInt(place.y() / kGroundCellSizeM), CubeOf(place.z()))];
    const bool usable = point.intensity > 0 && point.intensity < kBrightest;
    const float share = sums.count < kMaxCount ? 1 : 0;
    sums += {share * place, usable ? share * point.intensity : 0, share, range_m, along_m, along_m};
  }
  if (carve) space_.Carve(lidar, returns_);
}

Submap SubmapDraft::Finish() const {
  const Split split = SplitAtGround(Sorted(cells_));
  const LayerGrid hit = CubesOf(split.raised);
  LayerGrid standing = WithoutMovers(hit, space_.freed());
  DropGlimpses(split.raised, standing);
  Submap submap;
  submap.origin = origin_;
  submap.surface = SurfaceOf(split.raised, standing);
  submap.ground = DrawRaster(split.ground, standing);
  submap.free = FreeColumns(space_.freed(), split, hit, standing, movable_);
  return submap;
}

}  // namespace pilotage::change
