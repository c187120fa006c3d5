// The planes that one LiDAR saw at its recent keyframes, in a frame of their own.
#pragma once

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "core/geometry/shape.h"
#include "core/localizer/workers.h"
#include "core/sensors/cloud.h"

namespace pilotage {

class LocalMap {
 public:
  LocalMap();

  bool empty() const { return layers_[0].patches.empty(); }
  // The LiDAR's pose at the last keyframe.
  const Pose& local_from_keyframe() const { return local_from_keyframe_; }
  // Whether the LiDAR has moved enough for a keyframe. A parked one never has, so it cannot drift.
  bool WantsKeyframe(const Pose& local_from_lidar) const;

  void Insert(const Cloud& cloud, const Pose& local_from_cloud, const Pose& local_from_lidar);
  // Point to plane, with one look-up a cell, and a second where the fine layer has no plane.
  SurfaceFit Match(ChosenCells cells, const Pose& local_from_cloud, const Reach& reach,
                   Workers& workers) const;

 private:
  // What matching reads. Positions are measured from the voxel's corner.
  struct Plane {
    Eigen::Vector3f normal = Eigen::Vector3f::Zero();
    float offset = 0;     // normal·point on the plane
    float variance = -1;  // of the points about it; negative if they are no plane
    std::uint32_t patch = 0;
  };
  struct Patch {
    Moments moments;
    std::uint64_t key = 0;
    double born_at_m = 0;  // on the odometer
    int keyframes = 0;     // that added to it
    bool changed = false;
  };
  struct Layer {
    float size_m = 0;
    absl::flat_hash_map<std::uint64_t, Plane> planes;
    std::vector<Patch> patches;  // oldest first
  };

  void InsertInto(Layer& layer, const Cloud& cloud, const Pose& local_from_cloud);
  void Forget(Layer& layer) const;

  std::array<Layer, 2> layers_;
  Pose local_from_keyframe_ = Pose::Identity();
  double odometer_m_ = 0;
  int keyframes_ = 0;

  std::vector<std::pair<std::uint32_t, Eigen::Vector3f>> changed_;  // patches, and the ray to each
};

}  // namespace pilotage
