#include "core/survey/review.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "core/geometry/grid.h"
#include "core/map/surface.h"

namespace pilotage::survey {
namespace {

using Facings = MapReview::Facings;

constexpr double kStationM = 2;
constexpr double kSameLaneM = 5;
constexpr double kBlockM = kTileSizeM / MapReview::kBlocksPerSide;
constexpr int kCellsPerColumn = kGroundCellsPerSide / kVoxelsPerSide;
constexpr int kMinVoxelPoints = 8;
constexpr float kUprightNormalZ = 0.3F;

// A direction is held by one pole, by 6 m² of wall or by a marking about 1 m across, this near.
constexpr double kPoleReachM = 25;
constexpr double kWallReachM = 30;
constexpr double kPaintReachM = 15;
constexpr double kEnoughWallVoxels = 24;
constexpr double kEnoughEdgeCells = 30;

int FacingOf(float x, float y) {
  return FloorToInt(std::atan2(y, x) / std::numbers::pi_v<float> * 8 + 0.5F) & 7;
}

// For each direction, the count of those that face it to within 45 degrees.
Eigen::Array<double, 8, 1> Support(const Facings& facings) {
  Eigen::Array<double, 8, 1> support;
  for (int i = 0; i < 8; ++i) {
    support[i] = facings[i] + facings[(i + 1) & 7] + facings[(i + 2) & 7] + facings[(i + 3) & 7];
  }
  return support;
}

MapReview::Block& BlockOf(int column_x, int column_y, MapReview::Summary& summary) {
  constexpr int kColumns = kVoxelsPerSide / MapReview::kBlocksPerSide;
  return summary.blocks[column_x / kColumns + column_y / kColumns * MapReview::kBlocksPerSide];
}

// An edge is a step in intensity of well over the tile's mean, which stains do not reach.
void AddPaint(const Tile& tile, float mean_intensity, MapReview::Summary& summary) {
  for (int y = 1; y + 1 < kGroundCellsPerSide; ++y) {
    for (int x = 1; x + 1 < kGroundCellsPerSide; ++x) {
      const int at = x + y * kGroundCellsPerSide;
      const GroundCell& west = tile.ground[at - 1];
      const GroundCell& east = tile.ground[at + 1];
      const GroundCell& south = tile.ground[at - kGroundCellsPerSide];
      const GroundCell& north = tile.ground[at + kGroundCellsPerSide];
      if (std::min({west.count, east.count, south.count, north.count}) < 2) continue;
      const Eigen::Vector2f step =
          Eigen::Vector2i(east.intensity - west.intensity, north.intensity - south.intensity)
              .cast<float>();
      if (step.norm() <= 1.5F * mean_intensity) continue;
      ++BlockOf(x / kCellsPerColumn, y / kCellsPerColumn, summary)
            .paint[FacingOf(step.x(), step.y())];
    }
  }
}

// The places that have been judged, so that a second lap adds nothing.
class Visits {
 public:
  // False if the place was passed before, other than on the way here.
  bool Add(const Eigen::Vector2d& place) {
    ++clock_;
    for (const TileId id : TilesAround(place, kSameLaneM)) {
      for (const auto& [other, when] : places_[id]) {
        if (clock_ - when > kRecent && (other - place).norm() < kSameLaneM) return false;
      }
    }
    places_[TileAt(place)].emplace_back(place, clock_);
    return true;
  }

 private:
  static constexpr std::int64_t kRecent = 8;

  std::map<TileId, std::vector<std::pair<Eigen::Vector2d, std::int64_t>>> places_;
  std::int64_t clock_ = 0;
};

}  // namespace

std::optional<int> Thicknesses::QuantileMm(double share) const {
  const auto total = std::accumulate(counts.begin(), counts.end(), std::int64_t{0});
  std::int64_t below = 0;
  for (int mm = 0; mm < std::ssize(counts) && total > 0; ++mm) {
    below += counts[mm];
    if (static_cast<double>(below) >= share * static_cast<double>(total)) return mm;
  }
  return std::nullopt;
}

double Stretch::length_m() const { return kStationM * static_cast<double>(places.size()); }

void MapReview::Add(const Tile& tile) {
  Summary& summary = tiles_[tile.id];
  voxels_ += std::ssize(tile.voxels);
  for (const Voxel& voxel : tile.voxels) {
    const bool upright = std::abs(voxel.axis.z()) < kUprightNormalZ;
    if (upright || voxel.kind == VoxelClass::kCylinder) {
      summary.standing[voxel.cell.x + voxel.cell.y * kVoxelsPerSide] = true;
    }
    if (upright && HasSurface(voxel)) {
      ++BlockOf(voxel.cell.x, voxel.cell.y, summary)
            .walls[FacingOf(voxel.axis.x(), voxel.axis.y())];
    }
    const auto mm = std::lround(1000 * voxel.thickness_m);
    if (voxel.count >= kMinVoxelPoints && mm < std::ssize(walls_.counts) &&
        (upright || IsLevel(voxel))) {
      ++(upright ? walls_ : floors_).counts[mm];
    }
  }
  float cells = 0;
  float intensity = 0;
  for (int i = 0; i < std::ssize(tile.ground); ++i) {
    if (tile.ground[i].count == 0) continue;
    summary.ground[i % kGroundCellsPerSide / kCellsPerColumn +
                   i / kGroundCellsPerSide / kCellsPerColumn * kVoxelsPerSide] = true;
    cells += 1;
    intensity += static_cast<float>(tile.ground[i].intensity);
    ++ground_cells_;
  }
  if (cells > 0) AddPaint(tile, intensity / cells, summary);
}

void MapReview::AddPoles(std::span<const Pole> poles) {
  poles_ += std::ssize(poles);
  for (const Pole& pole : poles) {
    const auto tile = tiles_.find(TileAt(pole.centre.head<2>()));
    if (tile != tiles_.end()) tile->second.poles.emplace_back(pole.centre.head<2>());
  }
}

double MapReview::ground_m2() const {
  return static_cast<double>(ground_cells_) * Square(kGroundCellSizeM);
}

Hold MapReview::HoldAt(const Eigen::Vector2d& place) const {
  Block sum;
  for (const TileId id : TilesAround(place, kWallReachM)) {
    const auto tile = tiles_.find(id);
    if (tile == tiles_.end()) continue;
    for (const Eigen::Vector2d& pole : tile->second.poles) {
      if ((pole - place).norm() < kPoleReachM) return Hold::kStructure;
    }
    for (int i = 0; i < Square(kBlocksPerSide); ++i) {
      const Eigen::Vector2i block(i % kBlocksPerSide, i / kBlocksPerSide);
      const Eigen::Vector2d centre =
          TileOrigin(id).head<2>() + kBlockM * (block.cast<double>().array() + 0.5).matrix();
      const double distance_m = (centre - place).norm();
      if (distance_m < kWallReachM) sum.walls += tile->second.blocks[i].walls;
      if (distance_m < kPaintReachM) sum.paint += tile->second.blocks[i].paint;
    }
  }
  const Eigen::Array<double, 8, 1> walls = Support(sum.walls) / kEnoughWallVoxels;
  if (walls.minCoeff() >= 1) return Hold::kStructure;
  return (walls + Support(sum.paint) / kEnoughEdgeCells).minCoeff() >= 1 ? Hold::kPaintOnly
                                                                         : Hold::kTooLittle;
}

std::vector<Stretch> MapReview::Stretches(std::span<const Path> paths) const {
  std::vector<Stretch> stretches;
  Visits visits;
  for (const Path& path : paths) {
    std::optional<Eigen::Vector2d> last;
    bool joined = false;
    for (const Path::Point& point : path.points) {
      const Eigen::Vector2d reached = point.world_from_base.translation().head<2>();
      if (last && (reached - *last).norm() > kTileSizeM) {
        last.reset();
        joined = false;
      }
      while (!last || (reached - *last).norm() >= kStationM) {
        last = last ? Eigen::Vector2d(*last + kStationM * (reached - *last).normalized()) : reached;
        const bool goes_on = std::exchange(joined, visits.Add(*last));
        if (!joined) continue;
        const Hold hold = HoldAt(*last);
        if (!goes_on || stretches.back().hold != hold) stretches.push_back({hold, {}});
        stretches.back().places.push_back(*last);
      }
    }
  }
  return stretches;
}

}  // namespace pilotage::survey
