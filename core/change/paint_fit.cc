#include "core/change/paint_fit.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "core/change/map_ground.h"
#include "core/change/quantiles.h"
#include "core/change/scratch.h"
#include "core/change/submap.h"

namespace pilotage::change {
namespace {

constexpr std::size_t kMinPaintPoints = 60;
constexpr int kReachCells = 8;
constexpr int kShifts = 2 * kReachCells + 1;
constexpr float kMinPaintShare = 0.3F;
constexpr float kClearlyBetter = 1.25F;

// The map is read in squares of this many cells, and only around the submap's paint.
constexpr int kPatch = 8;
constexpr int kPatches = 3;  // hold all the shifts of a cell
constexpr int kRow = kPatches * kPatch;
static_assert(kPatch - 1 + kShifts <= kRow && kGroundCellsPerSide % kPatch == 0);
static_assert(kMaxPaintPoints <= UINT16_MAX);

// Marks the bright cells of the square whose lowest cell is `first`. It lies in one tile.
void ReadPatch(const MapGround& map, const Eigen::Array2i& first, float bright,
               std::uint16_t* marks, std::size_t stride) {
  const MapGround::Hit corner = map.Fetch(first.x(), first.y());
  for (int y = 0; y < kPatch; ++y) {
    for (int x = 0; x < kPatch; ++x) {
      std::uint16_t& mark = marks[y * stride + x] = 0;
      if (corner.cell == nullptr) continue;
      const MapGround::Hit hit = {corner.cell + x + y * kGroundCellsPerSide, corner.step};
      mark = static_cast<std::uint16_t>(hit.cell->count > 0) & (hit.intensity() > bright);
    }
  }
}

// How many of the places fall on the map's bright cells, for each shift.
Eigen::Array<float, kShifts, kShifts> BrightHits(std::span<const Eigen::Vector3f> places,
                                                 const MapGround& map, float bright) {
  std::vector<Eigen::Array2i> firsts;  // the cell under each at the lowest shift
  Eigen::AlignedBox2i box;
  for (const Eigen::Vector3f& place : places) {
    firsts.emplace_back(FloorToInt(place.x() / kGroundCellSizeM) - kReachCells,
                        FloorToInt(place.y() / kGroundCellSizeM) - kReachCells);
    box.extend(firsts.back().matrix());
  }
  const Eigen::Array2i corner(box.min().x() & -kPatch, box.min().y() & -kPatch);
  const Eigen::Array2i patches = (box.max().array() - corner) / kPatch + kPatches + 1;
  const std::size_t stride = std::size_t{kPatch} * patches.x();
  Scratch<std::uint16_t> room;
  std::uint16_t* const marks = room.AtLeast(stride * kPatch * patches.y()).data();
  std::vector<bool> read(patches.prod());
  // Whole rows are quicker to add. Their ends are not used.
  using Row = Eigen::Array<std::uint16_t, kRow, 1>;
  std::array<Row, kShifts> sums;
  sums.fill(Row::Zero());
  for (const Eigen::Array2i& first : firsts) {
    const Eigen::Array2i cell = first - corner;
    for (int i = 0; i < kPatches * kPatches; ++i) {
      const Eigen::Array2i patch = cell / kPatch + Eigen::Array2i(i % kPatches, i / kPatches);
      if (read[patch.y() * patches.x() + patch.x()]) continue;
      read[patch.y() * patches.x() + patch.x()] = true;
      ReadPatch(map, corner + kPatch * patch, bright,
                marks + kPatch * (patch.y() * stride + patch.x()), stride);
    }
    for (int y = 0; y < kShifts; ++y)
      sums[y] += Row::Map(marks + (cell.y() + y) * stride + cell.x());
  }
  Eigen::Array<float, kShifts, kShifts> hits;
  for (int y = 0; y < kShifts; ++y) hits.col(y) = sums[y].head<kShifts>().cast<float>();
  return hits;
}

}  // namespace

PaintFit FitPaint(std::span<const Eigen::Vector3f> ground, std::span<const Eigen::Vector3f> paint,
                  const MapView& map) {
  if (paint.size() < kMinPaintPoints) return {};
  const MapGround raster(map);
  // In a loop of their own, so that their cache misses overlap.
  std::vector<MapGround::Hit> under(ground.size());
  std::ranges::transform(ground, under.begin(),
                         [&](const auto& place) { return raster.Fetch(place); });
  Quantiles intensities;
  for (const MapGround::Hit& hit : under) {
    if (hit.cell != nullptr && hit.cell->count > 0 && hit.intensity() > 0)
      intensities.Add(hit.intensity());
  }
  if (intensities.size() == 0) return {};

  const auto hits = BrightHits(paint, raster, kPaintContrast * intensities.At(0.5F));
  Eigen::Vector2i best;
  const float most = hits.maxCoeff(&best.x(), &best.y());
  if (most < kMinPaintShare * static_cast<float>(paint.size())) return {};
  const float here = hits.block<3, 3>(kReachCells - 1, kReachCells - 1).maxCoeff();
  if (most <= kClearlyBetter * here) return {.holds = true};
  const Eigen::Vector2i shift = best.array() - kReachCells;
  return {.off_m = shift.cast<double>().norm() * kGroundCellSizeM};
}

}  // namespace pilotage::change
