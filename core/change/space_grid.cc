#include "core/change/space_grid.h"

#include <algorithm>
#include <cmath>

#include "core/kernels/rays.h"

namespace pilotage::change {
namespace {

constexpr double kRaysPerSweep = 6000;
constexpr float kGuardRangeM = kSubmapRangeM + 1;
// Between two rings a surface goes unseen. This is their angle on a 16-beam LiDAR.
constexpr float kRingPitchRad = 0.035F;
constexpr float kStopShortM = 0.4F;
// In columns from the LiDAR's. Neither guards nor rays reach the outermost.
constexpr int kReach = static_cast<int>(kGuardRangeM / kSpaceCellM) + 2;
constexpr int kSide = 2 * kReach + 1;

static_assert(kSpaceLayers == kernels::kWindowLayers);

// As Thickened() for one layer, without its loop.
std::uint64_t LayersAround(unsigned z, unsigned reach) {
  const std::uint64_t band = (std::uint64_t{2} << reach) - 1;
  return band << z | band << (kSpaceLayers - 1 - reach) >> (kSpaceLayers - 1 - z);
}

}  // namespace

void FreeSpace::Carve(const Eigen::Vector3f& lidar, std::span<const Eigen::Vector3f> returns) {
  corner_ = {CubeOf(lidar.x()) - kReach, CubeOf(lidar.y()) - kReach};
  Guard(lidar, returns);
  Trace(lidar, returns);
  FreeUnguarded();
}

void FreeSpace::Guard(const Eigen::Vector3f& lidar, std::span<const Eigen::Vector3f> returns) {
  guarded_.assign(std::size_t{kSide} * kSide, 0);
  for (const Eigen::Vector3f& end : returns) {
    const float range_m = (end - lidar).norm();
    const auto z = static_cast<unsigned>(CubeOf(end.z()));
    if (!(range_m <= kGuardRangeM) || z >= kSpaceLayers) continue;
    guarded_[(CubeOf(end.x()) - corner_.x()) * kSide + CubeOf(end.y()) - corner_.y()] |=
        LayersAround(z, 1 + CubeOf(range_m * kRingPitchRad));
  }
}

void FreeSpace::Trace(const Eigen::Vector3f& lidar, std::span<const Eigen::Vector3f> returns) {
  // Any stride would pick the same rings each time.
  const double share = std::min(1.0, kRaysPerSweep / static_cast<double>(returns.size() + 1));
  const auto chosen_below = static_cast<std::uint32_t>(share * UINT32_MAX);
  for (std::vector<float>& column : ends_) column.resize(kernels::Padded(returns.size()));
  std::size_t count = 0;
  for (const Eigen::Vector3f& end : returns) {
    for (int axis = 0; axis < 3; ++axis) ends_[axis][count] = end[axis];
    dice_ = dice_ * 1664525U + 1013904223U;
    count += static_cast<std::size_t>(dice_ <= chosen_below);
  }
  crossed_.assign(guarded_.size(), 0);
  kernels::TraceRays({lidar.x(), lidar.y(), lidar.z()},
                     {ends_[0].data(), ends_[1].data(), ends_[2].data()}, count,
                     {kStopShortM, kSubmapRangeM},
                     {kSpaceCellM, corner_.x(), corner_.y(), kSide, crossed_.data()});
}

void FreeSpace::FreeUnguarded() {
  const Eigen::Array2i first = (-corner_).array().max(1);
  const Eigen::Array2i end = (kSpaceCellsPerSide - corner_.array()).min(kSide - 1);
  std::array<std::uint64_t, kSide> beside = {};
  for (int x = first.x(); x < end.x(); ++x) {
    const int row = x * kSide;
    for (int y = 0; y < kSide; ++y) {
      beside[y] = guarded_[row - kSide + y] | guarded_[row + y] | guarded_[row + kSide + y];
    }
    for (int y = first.y(); y < end.y(); ++y) {
      const std::uint64_t free = crossed_[row + y] & ~(beside[y - 1] | beside[y] | beside[y + 1]);
      if (free != 0) freed_.Set(corner_.x() + x, corner_.y() + y, free);
    }
  }
}

}  // namespace pilotage::change
