#include "core/survey/sight.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/map/ground.h"

namespace pilotage::survey {
namespace {

// A cell holds the least range of the returns in and around it, and whether a ray went through it.
constexpr std::uint8_t kHasRay = 0x80;
constexpr std::uint8_t kFurthest = 0x7F;
constexpr std::uint8_t kNoReturn = UINT8_MAX;
constexpr float kRangeStepM = 0.5F;
constexpr float kColumnRad = 2 * std::numbers::pi_v<float> / Sight::kColumns;
// Between two rings a surface goes unseen, so each return guards the rows up to the next ring of a
// 16-beam LiDAR. Whatever stands on the ground is thus guarded by the ring below.
constexpr int kGuardRows = 5;
// A return this near beside a ray guards it too: a pillar's edge, or the wall that the ray grazes.
constexpr float kGuardM = 0.25F;
constexpr float kBeyondM = 0.3F;
constexpr float kSameRangeM = 0.6F;
constexpr float kNearestM = 2;

constexpr float kCubeM = kVoxelSizeM / 2;
constexpr float kKerbM = 0.2F;
constexpr int kMaxGapLayers = 6;  // between the parts of one thing
constexpr int kEnoughWitnesses = 12;

int RowOf(float sine) {
  constexpr int kLevel = Sight::kRows / 2;
  return std::clamp(kLevel + FloorToInt(sine * kLevel + 0.5F), 0, Sight::kRows - 1);
}

int ColumnOf(const Eigen::Vector3f& ray) {
  return (FloorToInt(std::atan2(ray.y(), ray.x()) / kColumnRad) + Sight::kColumns) %
         Sight::kColumns;
}

int CubeOf(float metres) { return FloorToInt(metres / kCubeM); }

enum class Verdict : std::uint8_t { kUnknown, kSeen, kSeenThrough };

// `place` is in the LiDAR's frame.
Verdict Judge(const Sight& sight, const Eigen::Vector3f& place) {
  const float range_m = place.norm();
  if (range_m < kNearestM || range_m > kSightRangeM) return Verdict::kUnknown;
  const int start = (RowOf(place.z() / range_m) - sight.first_row) * Sight::kColumns;
  if (start < 0 || start >= std::ssize(sight.cells)) return Verdict::kUnknown;
  const int column = ColumnOf(place);
  // From near by, the next rings cross the cube too. No ring is level with a LiDAR, so nothing else
  // would judge what lies at its own height.
  const int rows = std::min(kGuardRows - 1, FloorToInt(kCubeM / 2 / range_m * Sight::kRows / 2.F));
  bool has_ray = false;
  for (int row = -rows; row <= rows; ++row) {
    const int cell = start + row * Sight::kColumns + column;
    has_ray = has_ray ||
              (cell >= 0 && cell < std::ssize(sight.cells) && (sight.cells[cell] & kHasRay) != 0);
  }
  if (!has_ray) return Verdict::kUnknown;
  const int reach = 1 + FloorToInt(kGuardM / (range_m * kColumnRad));
  int least = kFurthest;
  for (int i = column - reach; i <= column + reach; ++i) {
    least =
        std::min(least, sight.cells[start + (i + Sight::kColumns) % Sight::kColumns] & kFurthest);
  }
  const float clear_m = static_cast<float>(least) * kRangeStepM;
  if (clear_m > range_m + kBeyondM) return Verdict::kSeenThrough;
  return clear_m + kRangeStepM / 2 > range_m - kSameRangeM ? Verdict::kSeen : Verdict::kUnknown;
}

// The least range in each cell, column by column.
std::vector<std::uint8_t> RangesOf(const Scan& scan, const Pose& base_from_lidar) {
  const Eigen::Isometry3f lidar_from_base = base_from_lidar.inverse().cast<float>();
  std::vector<std::uint8_t> ranges(std::size_t{Sight::kColumns} * Sight::kRows, kNoReturn);
  for (const LidarPoint& point : scan.points) {
    const Eigen::Vector3f ray = lidar_from_base * point.position;
    const float range_m = ray.norm();
    if (!(range_m > 0 && range_m < 1000)) continue;
    std::uint8_t& cell = ranges[ColumnOf(ray) * Sight::kRows + RowOf(ray.z() / range_m)];
    const int steps = std::min<int>(FloorToInt(range_m / kRangeStepM), kFurthest);
    cell = std::min(cell, static_cast<std::uint8_t>(steps));
  }
  return ranges;
}

}  // namespace

bool Sighter::Beam::IsSteady() const { return returns >= 10 && 5 * continued >= 4 * returns; }

Sight Sighter::Look(const Sweep& sweep, const Rig& rig, const Path& path) {
  Rig bodiless = rig;
  bodiless.body.setEmpty();
  const Scan scan = Deskewed(sweep, bodiless, path);
  const Pose& mount = rig.lidars[sweep.lidar].base_from_lidar;
  const std::vector<std::uint8_t> ranges = RangesOf(scan, mount);
  for (int column = 0; column < Sight::kColumns; ++column) {
    for (int row = 0; row < Sight::kRows; ++row) {
      if (ranges[column * Sight::kRows + row] == kNoReturn) continue;
      Beam& beam = BeamAt(column, row);
      ++beam.returns;
      if (ranges[(column + 1) % Sight::kColumns * Sight::kRows + row] != kNoReturn)
        ++beam.continued;
      // What is this near is thrown about by the deskewing.
      if (static_cast<float>(ranges[column * Sight::kRows + row]) * kRangeStepM < kNearestM)
        continue;
      first_row_ = std::min(first_row_, row);
      end_row_ = std::max(end_row_, row + 1);
    }
  }
  Sight sight{scan.world_from_base * mount, first_row_, {}};
  sight.cells.resize(std::max(end_row_ - first_row_, 0) * Sight::kColumns);
  for (int column = 0; column < Sight::kColumns; ++column) {
    FillColumn(column, std::span(ranges).subspan(column * Sight::kRows, Sight::kRows), sight);
  }
  return sight;
}

// A steady beam without a return went into the sky if one below it has a return. Otherwise the
// LiDAR may be blind that way.
void Sighter::FillColumn(int column, std::span<const std::uint8_t> ranges, Sight& sight) {
  bool open = false;
  for (int row = first_row_; row < end_row_; ++row) {
    open = open || ranges[row] != kNoReturn;
    std::uint8_t least =
        *std::min_element(ranges.begin() + std::max(row - kGuardRows, 0),
                          ranges.begin() + std::min(row + kGuardRows + 1, Sight::kRows));
    const bool sky = open && least >= kFurthest && BeamAt(column, row).IsSteady();
    if (least == kNoReturn) least = sky ? kFurthest : 0;
    sight.cells[(row - first_row_) * Sight::kColumns + column] =
        static_cast<std::uint8_t>(least | (sky || ranges[row] != kNoReturn ? kHasRay : 0));
  }
}

bool Clearing::Cube::IsGone() const { return seen_through >= 2 && 4 * seen_through >= seen; }
bool Clearing::Cube::IsFirm() const { return seen >= kEnoughWitnesses && seen_through == 0; }

Clearing::Clearing(TileId id, const ColumnGrid& grid) : origin_(TileOrigin(id)) {
  const GroundHeights heights(grid);
  for (int x = -ColumnGrid::kMargin; ColumnGrid::Holds(x, 0); ++x) {
    for (int y = -ColumnGrid::kMargin; ColumnGrid::Holds(0, y); ++y) {
      std::span<const TilePoint> column = grid.Column(x, y);
      if (const std::optional<float> height = heights.At(x, y)) {
        const auto low = grid.Column(x, y, -static_cast<float>(kMaxHeightM), *height + kKerbM);
        ground_.insert(ground_.end(), low.begin(), low.end());
        column = column.subspan(low.size());
      }
      for (int quarter = 0; quarter < 4; ++quarter) AddCubes(column, quarter);
    }
  }
  for (Cube& cube : cubes_) cube.mean /= static_cast<float>(cube.count);
  open_.resize(cubes_.size());
  std::iota(open_.begin(), open_.end(), 0);
}

void Clearing::AddCubes(std::span<const TilePoint> column, int quarter) {
  bool first = true;
  for (const TilePoint& point : column) {
    const Eigen::Vector3f& place = point.position;
    if (2 * (CubeOf(place.x()) & 1) + (CubeOf(place.y()) & 1) != quarter) continue;
    const int layer = CubeOf(place.z());
    if (first || layer != cubes_.back().layer) {
      const bool starts_run = first || layer - cubes_.back().layer > kMaxGapLayers;
      cubes_.push_back({.layer = layer, .starts_run = starts_run, .first = raised_.size()});
    }
    first = false;
    ++cubes_.back().count;
    cubes_.back().mean += place;
    raised_.push_back(point);
  }
}

void Clearing::Witness(const Sight& sight) {
  const Eigen::Isometry3f lidar_from_tile =
      (sight.world_from_lidar.inverse() * Eigen::Translation3d(origin_)).cast<float>();
  for (const std::size_t index : open_) {
    Cube& cube = cubes_[index];
    const Verdict verdict = Judge(sight, lidar_from_tile * cube.mean);
    cube.seen += verdict == Verdict::kSeen ? 1 : 0;
    cube.seen_through += verdict == Verdict::kSeenThrough ? 1 : 0;
  }
  std::erase_if(open_, [&](std::size_t index) {
    const Cube& cube = cubes_[index];
    return cube.IsFirm() || cube.seen_through >= kEnoughWitnesses + cube.seen;
  });
}

// The foot and the top of a trail may never be seen through, so they go with the rest of their run.
std::vector<TilePoint> Clearing::Standing() const {
  std::vector<TilePoint> points = ground_;
  for (auto begin = cubes_.begin(); begin != cubes_.end();) {
    const auto end =
        std::find_if(begin + 1, cubes_.end(), [](const Cube& cube) { return cube.starts_run; });
    const auto gone = std::count_if(begin, end, [](const Cube& cube) { return cube.IsGone(); });
    const auto firm = std::count_if(begin, end, [](const Cube& cube) { return cube.IsFirm(); });
    const bool moved = gone > 2 * firm && 5 * gone >= end - begin;
    for (; begin != end; ++begin) {
      if (moved || begin->IsGone()) continue;
      const auto own = std::span(raised_).subspan(begin->first, begin->count);
      points.insert(points.end(), own.begin(), own.end());
    }
  }
  return points;
}

}  // namespace pilotage::survey
