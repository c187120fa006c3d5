#include "core/change/submap_draft.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "core/change/movers.h"
#include "core/map/ground.h"

namespace pilotage::change {
namespace {

using Cell = CellTable::Cell;

constexpr double kDepthM = 3;  // of the box's floor below the start
constexpr int kFinePerCube = 2;
constexpr float kFootBandM = 0.4F;  // ground with returns this near above it is a wall's foot
// Further out the ground may go unseen, and the lowest thing in view pass for it.
constexpr float kGroundRangeM = 21;
// The front of a moving vehicle is in each place for one sweep. What stands is seen for longer.
constexpr float kMinSeenAlongM = 1;
// Something with at most this many columns of cubes in the 5 by 5 around it keeps its fine cells,
// through which a circle can be fitted.
constexpr int kMaxThinColumns = 4;

// The ground as a map's import finds it, in squares of a tile's size.
class Terrain {
 public:
  // `cells` is in rising order.
  explicit Terrain(const std::vector<Cell>& cells) {
    constexpr float kMarginM = ColumnGrid::kMargin * kVoxelSizeM - 0.01F;
    constexpr int kMarginCells = ColumnGrid::kMargin * kPerColumn + 1;
    const auto square_of = [](float metres) {
      return FloorToInt(metres / static_cast<float>(kTileSizeM));
    };
    const auto from = [&](int x) { return std::ranges::lower_bound(cells, x, {}, &Cell::x); };
    std::array<std::vector<TilePoint>, kSquares> strip;
    for (int x = 0; x < kSquares; ++x) {
      for (const Cell& cell : std::span(from(x * kGroundCellsPerSide - kMarginCells),
                                        from((x + 1) * kGroundCellsPerSide + kMarginCells))) {
        const Eigen::Vector3f mean = cell.sums->Mean().position;
        if (x < square_of(mean.x() - kMarginM) || x > square_of(mean.x() + kMarginM)) continue;
        const int last = std::min(square_of(mean.y() + kMarginM), kSquares - 1);
        for (int y = std::max(square_of(mean.y() - kMarginM), 0); y <= last; ++y) {
          constexpr auto kSideM = static_cast<float>(kTileSizeM);
          strip[y].emplace_back().position = {mean.x() - static_cast<float>(x) * kSideM,
                                              mean.y() - static_cast<float>(y) * kSideM, mean.z()};
        }
      }
      for (int y = 0; y < kSquares; ++y) {
        if (!strip[y].empty()) heights_[x][y].emplace(ColumnGrid(strip[y]));
        strip[y].clear();
      }
    }
  }

  std::optional<float> Under(const Cell& cell) const {
    const auto& square = heights_[cell.x / kGroundCellsPerSide][cell.y / kGroundCellsPerSide];
    if (!square) return std::nullopt;
    return square->At(cell.x % kGroundCellsPerSide / kPerColumn,
                      cell.y % kGroundCellsPerSide / kPerColumn);
  }

 private:
  static constexpr int kPerColumn = kGroundCellsPerSide / kVoxelsPerSide;
  static constexpr auto kSquares = static_cast<int>(kSubmapSideM / kTileSizeM);  // along a side
  static_assert(kSquares * kTileSizeM == kSubmapSideM);

  std::array<std::array<std::optional<GroundHeights>, kSquares>, kSquares> heights_;
};

struct Split {
  std::vector<Cell> ground;
  std::vector<Cell> raised;
};

// Leaves out what lies below the ground, which is a reflection.
Split SplitAtGround(const std::vector<Cell>& cells) {
  const Terrain terrain(cells);
  Split split;
  split.ground.reserve(cells.size());
  split.raised.reserve(cells.size());
  for (const Cell& cell : cells) {
    const std::optional<float> height = terrain.Under(cell);
    const float above_m = height ? cell.sums->Mean().position.z() - *height : kSubmapHeightM;
    if (above_m > kGroundBandM) {
      split.raised.push_back(cell);
    } else if (above_m > -kGroundBandM && cell.sums->nearest_m < kGroundRangeM) {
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

// Clears the columns that were in view too briefly. `raised` is in rising order.
void DropGlimpses(const std::vector<Cell>& raised, LayerGrid& standing) {
  std::vector<ReturnSums> row(kSpaceCellsPerSide);
  for (auto cell = raised.begin(); cell != raised.end();) {
    const int x = cell->x / kFinePerCube;
    for (; cell != raised.end() && cell->x / kFinePerCube == x; ++cell) {
      row[cell->y / kFinePerCube] += *cell->sums;
    }
    for (int y = 0; y < kSpaceCellsPerSide; ++y) {
      if (row[y].count == 0) continue;
      if (row[y].last_m - row[y].first_m < kMinSeenAlongM) standing.Clear(x, y);
      row[y] = {};
    }
  }
}

// `ground` is in rising order.
std::vector<GroundSample> DrawRaster(const std::vector<Cell>& ground, const LayerGrid& standing) {
  std::vector<GroundSample> samples;
  for (auto first = ground.begin(); first != ground.end();) {
    const Cell& cell = *first;
    ReturnSums sums;
    for (; first != ground.end() && first->x == cell.x && first->y == cell.y; ++first) {
      sums += *first->sums;
    }
    const TilePoint mean = sums.Mean();
    const std::uint64_t foot = Thickened(std::uint64_t{1} << cell.z, 1 + CubeOf(kFootBandM));
    if ((standing.At(cell.x / kFinePerCube, cell.y / kFinePerCube) & foot) != 0) continue;
    samples.push_back({cell.x, cell.y,
                       static_cast<std::uint8_t>(std::min(sums.count, CellTable::kMaxCount)),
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
  std::vector<std::uint64_t> order;  // the cell that it joins, and then its index
  for (std::size_t i = 0; i < raised.size(); ++i) {
    const Cell& cell = raised[i];
    const int x = cell.x / kFinePerCube;
    const int y = cell.y / kFinePerCube;
    if ((standing.At(x, y) >> cell.z & 1) == 0) continue;
    const int coarse = IsThin(standing, x, y) ? 0 : 1;
    const int joined = (cell.x & ~coarse) << 17 | (cell.y & ~coarse) << 6 | cell.z;
    order.push_back(static_cast<std::uint64_t>(joined) << 32 | i);
  }
  std::ranges::sort(order);
  std::vector<SurfacePoint> surface;
  for (auto entry = order.begin(); entry != order.end();) {
    ReturnSums sums;
    for (const std::uint64_t joined = *entry >> 32; entry != order.end() && *entry >> 32 == joined;
         ++entry) {
      sums += *raised[*entry & UINT32_MAX].sums;
    }
    const TilePoint mean = sums.Mean();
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
  kept_.clear();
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
    const bool usable = point.intensity > 0 && point.intensity < kBrightest;
    kept_.emplace_back() = {{place, usable ? point.intensity : 0}, range_m};
  }
  cells_.Add(kept_, along_m);
  if (carve) space_.Carve(lidar, returns_);
}

Submap SubmapDraft::Finish() const {
  const Split split = SplitAtGround(cells_.Sorted());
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
