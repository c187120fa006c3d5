#include "core/change/space_grid.h"

#include <algorithm>
#include <cmath>

namespace pilotage::change {
namespace {

constexpr double kRaysPerSweep = 6000;
constexpr float kGuardRangeM = kSubmapRangeM + 1;
// Between two rings a surface goes unseen. This is their angle on a 16-beam LiDAR.
constexpr float kRingPitchRad = 0.035F;
constexpr float kStopShortM = 0.4F;

}  // namespace

void FreeSpace::Carve(const Eigen::Vector3f& lidar, std::span<const Eigen::Vector3f> returns) {
  Guard(lidar, returns);
  // Any stride would pick the same rings each time.
  const double share = std::min(1.0, kRaysPerSweep / static_cast<double>(returns.size() + 1));
  const auto chosen_below = static_cast<std::uint32_t>(share * UINT32_MAX);
  for (const Eigen::Vector3f& end : returns) {
    dice_ = dice_ * 1664525U + 1013904223U;
    if (dice_ <= chosen_below) Trace(lidar, end);
  }
  const int reach = CubeOf(kGuardRangeM) + 2;
  for (int x = CubeOf(lidar.x()) - reach; x <= CubeOf(lidar.x()) + reach; ++x) {
    for (int y = CubeOf(lidar.y()) - reach; y <= CubeOf(lidar.y()) + reach; ++y) {
      guarded_.Clear(x, y);
    }
  }
}

void FreeSpace::Guard(const Eigen::Vector3f& lidar, std::span<const Eigen::Vector3f> returns) {
  for (const Eigen::Vector3f& end : returns) {
    const float range_m = (end - lidar).norm();
    const auto z = static_cast<unsigned>(CubeOf(end.z()));
    if (range_m > kGuardRangeM || z >= kSpaceLayers) continue;
    const int reach = 1 + CubeOf(range_m * kRingPitchRad);
    guarded_.SetAround(CubeOf(end.x()), CubeOf(end.y()), Thickened(std::uint64_t{1} << z, reach));
  }
}

void FreeSpace::Trace(const Eigen::Vector3f& lidar, const Eigen::Vector3f& end) {
  const float range_m = (end - lidar).norm();
  const int steps = CubeOf(std::min(range_m - kStopShortM, kSubmapRangeM));
  const Eigen::Vector3f step = (end - lidar) / range_m;
  Eigen::Vector3f place = lidar / kSpaceCellM;
  for (int i = 0; i < steps; ++i) {
    place += step;
    const auto z = static_cast<unsigned>(FloorToInt(place.z()));
    if (z >= kSpaceLayers) continue;
    const int x = FloorToInt(place.x());
    const int y = FloorToInt(place.y());
    freed_.Set(x, y, std::uint64_t{1} << z & ~guarded_.At(x, y));
  }
}

}  // namespace pilotage::change
