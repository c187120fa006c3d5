#include "core/localizer/local_map.h"

#include <algorithm>
#include <cmath>

#include "core/geometry/grid.h"
#include "core/map/surface.h"

namespace pilotage {
namespace {

constexpr std::array<float, 2> kLayerSizesM = {1, 2.7F};
constexpr double kKeyframeDistanceM = 1;
constexpr double kKeyframeAngle = Radians(5);
// A voxel is forgotten this far, by the odometer, after it was first seen; in batches.
constexpr double kMemoryM = 120;
constexpr double kForgetEveryM = 15;

// A voxel that has had this many cells is left as it is, so that old geometry holds the drift.
constexpr float kMaxCells = 60;
constexpr float kMinCells = 4;
constexpr float kMaxThicknessM = 0.04F;
constexpr float kMinSpread = 0.13F;  // of the voxel's size, in the plane's narrower direction
// One ring's returns, on whatever shape, lie in a plane through the LiDAR. Such planes are refused.
constexpr float kMinSineOfView = 0.035F;

// A wall counts once this many keyframes have seen it in one place. A passing truck's front is
// never.
constexpr int kProvingKeyframes = 3;

constexpr float kPointVariance = Square(0.02F);

// Finds voxels in single precision, from the voxel that the LiDAR is in.
class VoxelFinder {
 public:
  struct Place {
    std::uint64_t key;
    Eigen::Vector3f in_voxel;
  };

  VoxelFinder(float size_m, const Eigen::Vector3d& lidar) : size_m_(size_m), per_m_(1 / size_m) {
    // Shifted, so that the ground under a LiDAR at a round height is not cut by a boundary.
    const Eigen::Array3d scaled = lidar.array() / size_m + 0.37;
    const Eigen::Array3d whole = scaled.floor();
    in_voxel_ = (scaled - whole).cast<float>();
    key_ = Pack(std::llround(whole.x()), std::llround(whole.y()), std::llround(whole.z()));
  }

  Place Find(const Eigen::Vector3f& lever) const {
    const Eigen::Vector3f scaled = in_voxel_ + lever * per_m_;
    const Eigen::Vector3i whole(FloorToInt(scaled.x()), FloorToInt(scaled.y()),
                                FloorToInt(scaled.z()));
    return {key_ + Pack(whole.x(), whole.y(), whole.z()), (scaled - whole.cast<float>()) * size_m_};
  }

 private:
  // Wraps around after two million voxels, long after they are forgotten.
  static std::uint64_t Pack(std::uint64_t x, std::uint64_t y, std::uint64_t z) {
    return (x << 42U) + (y << 21U) + z;
  }

  float size_m_;
  float per_m_;
  Eigen::Vector3f in_voxel_;
  std::uint64_t key_;
};

}  // namespace

LocalMap::LocalMap() {
  for (std::size_t i = 0; i < layers_.size(); ++i) layers_[i].size_m = kLayerSizesM[i];
}

bool LocalMap::WantsKeyframe(const Pose& local_from_lidar) const {
  const Pose moved = local_from_keyframe_.inverse() * local_from_lidar;
  return empty() || moved.translation().norm() > kKeyframeDistanceM ||
         Log(moved.linear()).norm() > kKeyframeAngle;
}

void LocalMap::Insert(const Cloud& cloud, const Pose& local_from_cloud,
                      const Pose& local_from_lidar) {
  odometer_m_ += (local_from_lidar.translation() - local_from_keyframe_.translation()).norm();
  local_from_keyframe_ = local_from_lidar;
  keyframes_ = std::min(keyframes_ + 1, kProvingKeyframes);
  for (Layer& layer : layers_) {
    Forget(layer);
    InsertInto(layer, cloud, local_from_cloud);
  }
}

void LocalMap::InsertInto(Layer& layer, const Cloud& cloud, const Pose& local_from_cloud) {
  const Eigen::Matrix3f rotation = local_from_cloud.linear().cast<float>();
  const VoxelFinder finder(layer.size_m, local_from_cloud.translation());
  const float max_cells = kMaxCells * Square(layer.size_m);
  changed_.clear();
  for (const Cloud::Cell& cell : cloud.cells()) {
    const Eigen::Vector3f lever = rotation * cell.mean;
    const auto [key, in_voxel] = finder.Find(lever);
    const auto [entry, is_new] = layer.planes.try_emplace(key);
    if (is_new) {
      entry->second.patch = static_cast<std::uint32_t>(layer.patches.size());
      layer.patches.push_back({.moments = {}, .key = key, .born_at_m = odometer_m_});
    }
    Patch& patch = layer.patches[entry->second.patch];
    if (patch.moments.count >= max_cells) continue;
    patch.moments.Add(in_voxel);
    if (cell.count > 1) {
      patch.moments.squares += rotation * cell.Covariance() * rotation.transpose();
    }
    if (!std::exchange(patch.changed, true)) changed_.emplace_back(entry->second.patch, lever);
  }
  for (const auto& [index, lever] : changed_) {
    Patch& patch = layer.patches[index];
    patch.changed = false;
    ++patch.keyframes;
    if (patch.moments.count < kMinCells) continue;
    const PrincipalAxes shape = Decompose(patch.moments.Covariance());
    Plane& plane = layer.planes.find(patch.key)->second;
    plane.normal = shape.axes.col(0);
    plane.offset = plane.normal.dot(patch.moments.Mean());
    const bool flat = shape.variances[0] < Square(kMaxThicknessM) &&
                      shape.variances[1] > Square(kMinSpread * layer.size_m) &&
                      std::abs(lever.dot(plane.normal)) > kMinSineOfView * lever.norm();
    const bool proven = patch.keyframes >= keyframes_ || std::abs(plane.normal.z()) > kLevelNormalZ;
    plane.variance = flat && proven ? shape.variances[0] : -1;
  }
}

void LocalMap::Forget(Layer& layer) const {
  const auto older_than = [&](double metres) {
    return [=, this](const Patch& patch) { return odometer_m_ - patch.born_at_m > metres; };
  };
  if (layer.patches.empty() || !older_than(kMemoryM + kForgetEveryM)(layer.patches.front())) return;
  const auto kept =
      std::partition_point(layer.patches.begin(), layer.patches.end(), older_than(kMemoryM));
  for (auto patch = layer.patches.begin(); patch != kept; ++patch) layer.planes.erase(patch->key);
  const auto forgotten = static_cast<std::uint32_t>(kept - layer.patches.begin());
  for (auto& [key, plane] : layer.planes) plane.patch -= forgotten;
  layer.patches.erase(layer.patches.begin(), kept);
}

SurfaceFit LocalMap::Match(ChosenCells cells, const Pose& local_from_cloud, const Reach& reach,
                           Workers& workers) const {
  const Eigen::Matrix3f rotation = local_from_cloud.linear().cast<float>();
  const std::array finders = {VoxelFinder(layers_[0].size_m, local_from_cloud.translation()),
                              VoxelFinder(layers_[1].size_m, local_from_cloud.translation())};
  return workers.Fit(cells, reach, [&](ChosenCells some, SurfaceRows& rows) {
    for (const ChosenCell& chosen : some) {
      const Cloud::Cell& cell = *chosen.cell;
      const Eigen::Vector3f lever = rotation * cell.mean;
      for (std::size_t i = 0; i < layers_.size(); ++i) {
        const auto [key, in_voxel] = finders[i].Find(lever);
        const auto entry = layers_[i].planes.find(key);
        if (entry == layers_[i].planes.end() || entry->second.variance < 0) continue;
        const Plane& plane = entry->second;
        const float own = cell.VarianceAlong(rotation.transpose() * plane.normal);
        if (own > Square(kMaxThicknessM)) break;
        const float variance = plane.variance + own + kPointVariance / (1 + cell.count);
        (std::abs(plane.normal.z()) > kLevelNormalZ ? rows.level : rows.upright)
            .Add(lever, plane.normal, plane.normal.dot(in_voxel) - plane.offset, variance,
                 1 / (variance + kPointVariance / 4), chosen.stands_for);
        break;
      }
    }
  });
}

}  // namespace pilotage
