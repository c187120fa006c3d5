#include "core/survey/thinning.h"

#include <algorithm>

#include "core/survey/sight.h"

namespace pilotage::survey {
namespace {

constexpr double kLongestPauseS = 10;
constexpr double kLongestStepM = 2;
constexpr float kNearM = 12;
constexpr float kMaxFarWeight = 3;
// In the 27 voxels around a point: 300 for each square metre of a surface.
constexpr double kPointsAround = 675;
constexpr int kLayers = 64;  // voxels this far apart in height are counted together

bool Chance(double share, std::minstd_rand& random) {
  return static_cast<double>(random()) <= share * std::minstd_rand::max();
}

std::size_t IndexOf(const Eigen::Vector3i& voxel) {
  return ColumnGrid::Index(voxel.x(), voxel.y()) * kLayers + (voxel.z() & (kLayers - 1));
}

Eigen::Vector3i VoxelOf(const TilePoint& point) {
  return point.position.unaryExpr([](float metres) { return ColumnGrid::ColumnOf(metres); });
}

int CountAround(const std::vector<int>& counts, const Eigen::Vector3i& voxel) {
  int sum = 0;
  for (int i = 0; i < 27; ++i) {
    const Eigen::Vector3i other = voxel + Eigen::Vector3i(i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1);
    if (ColumnGrid::Holds(other.x(), other.y())) sum += counts[IndexOf(other)];
  }
  return sum;
}

}  // namespace

std::optional<double> Pace::Due(TimeNs time, const Eigen::Vector3d& position) {
  const double step_m = time_ ? (position - position_).norm() : kLongestStepM;
  if (time_ && step_m < spacing_m_ && Seconds(time - *time_) < kLongestPauseS) return std::nullopt;
  time_ = time;
  position_ = position;
  return std::min(std::max(step_m, spacing_m_), kLongestStepM);
}

void ThinSweep(double wanted, std::minstd_rand& random, Sweep& sweep) {
  const double share = wanted / static_cast<double>(sweep.points.size() + 1);
  std::erase_if(sweep.points, [&](const LidarPoint& point) {
    const float range_m = point.position.norm();
    return !(range_m < kSightRangeM &&
             Chance(share * std::clamp(range_m / kNearM, 1.F, kMaxFarWeight), random));
  });
}

void ThinEvenly(std::vector<TilePoint>& points) {
  std::vector<int> counts(Square(ColumnGrid::kSide) * kLayers);
  for (const TilePoint& point : points) ++counts[IndexOf(VoxelOf(point))];
  std::vector<int> around(counts.size());
  std::minstd_rand random;
  std::erase_if(points, [&](const TilePoint& point) {
    const Eigen::Vector3i voxel = VoxelOf(point);
    int& count = around[IndexOf(voxel)];
    if (count == 0) count = CountAround(counts, voxel);
    return !Chance(kPointsAround / count, random);
  });
}

}  // namespace pilotage::survey
