#include "core/change/repave.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>

#include "core/geometry/pose.h"

namespace pilotage::change {
namespace {

constexpr double kMovedM = 0.05;
// The scale widens for brighter paint, but only so far that the old paint is not rounded away.
constexpr double kMaxWidening = 16;

struct Sums {
  double count = 0;
  double altitude = 0;
  double intensity = 0;
  double intensity_squares = 0;
};

std::uint8_t InSteps(double value, double step) {
  return static_cast<std::uint8_t>(step > 0 ? std::lround(std::min<double>(value / step, UINT8_MAX))
                                            : 0);
}

// By a power of two, so that it is seldom needed again.
void MakeRoomFor(double intensity, Tile& tile) {
  const double old_step = tile.ground_intensity_step;
  if (intensity <= old_step * UINT8_MAX * 1.25) return;
  const double needed = intensity / UINT8_MAX;
  const double step =
      old_step > 0
          ? old_step * std::min(std::exp2(std::ceil(std::log2(needed / old_step))), kMaxWidening)
          : needed;
  for (GroundCell& cell : tile.ground) {
    cell.intensity = InSteps(cell.intensity * old_step, step);
    cell.intensity_sigma = InSteps(cell.intensity_sigma * old_step, step);
  }
  tile.ground_intensity_step = static_cast<float>(step);
}

}  // namespace

Repaving Repave(std::span<const TilePoint> points, Tile& tile) {
  if (points.empty()) return {};
  tile.ground.resize(Square(kGroundCellsPerSide));
  std::map<int, Sums> cells;
  Sums old;
  double rise_m = 0;
  double mean_intensity = 0;
  for (const auto& [position, intensity] : points) {
    const int index = FloorToInt(position.x() / kGroundCellSizeM) +
                      FloorToInt(position.y() / kGroundCellSizeM) * kGroundCellsPerSide;
    Sums& sums = cells[index];
    sums = {sums.count + 1, sums.altitude + position.z(), sums.intensity + intensity,
            sums.intensity_squares + Square<double>(intensity)};
    mean_intensity += intensity / static_cast<double>(points.size());
    if (tile.ground[index].count == 0) continue;
    old.count += 1;
    old.altitude += tile.ground[index].altitude_m;
    rise_m += position.z() - tile.ground[index].altitude_m;
  }
  Repaving done;
  done.moved = old.count == 0 || std::abs(rise_m) > kMovedM * old.count;
  if (old.count > 0) done.old_altitude_m = static_cast<float>(old.altitude / old.count);

  MakeRoomFor(mean_intensity, tile);
  for (const auto& [index, sums] : cells) {
    GroundCell& cell = tile.ground[index];
    if (done.moved || cell.count == 0)
      cell.altitude_m = static_cast<float>(sums.altitude / sums.count);
    cell.count = InSteps(sums.count, 1);
    // A sensor without intensities says nothing of the paint.
    if (mean_intensity == 0) continue;
    const double mean = sums.intensity / sums.count;
    const double variance = std::max(0.0, sums.intensity_squares / sums.count - Square(mean));
    cell.intensity = InSteps(mean, tile.ground_intensity_step);
    cell.intensity_sigma = InSteps(std::sqrt(variance), tile.ground_intensity_step);
  }
  return done;
}

}  // namespace pilotage::change
