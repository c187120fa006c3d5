// The corners and posts that one LiDAR saw at its recent keyframes, in the frame of its LocalMap.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/container/inlined_vector.h>

#include "core/geometry/shape.h"
#include "core/localizer/edges/shape_class.h"
#include "core/localizer/pose_fit.h"
#include "core/sensors/cloud.h"

namespace pilotage {

// `corners` is always what a CornerFinder found, deskewed. The local frame's z is up.
class EdgeMap {
 public:
  static constexpr std::size_t kMaxFeatures = 20'000;

  std::size_t size() const { return features_.size(); }

  void Insert(const Cloud& corners, const Pose& local_from_cloud);
  // The cost about `local_from_cloud`. The error that its rows share is already allowed for.
  PoseInformation Match(const Cloud& corners, const Pose& local_from_cloud,
                        const Reach& reach) const;

 private:
  // The corners near an anchor, which is the first of them. Positions are measured from it.
  struct Feature {
    Eigen::Vector3d anchor;
    Moments moments;  // weighted by inverse variance
    ClassifiedShape shape;
    double born_at_m = 0;  // on the odometer
    std::int64_t last_keyframe = -1;
    int keyframes = 0;  // that saw it
  };

  // The feature that a corner here belongs to, or -1.
  int Find(const Eigen::Vector3d& place) const;
  void Index(int feature);
  void Forget();
  bool Trusted(const Feature& feature) const;

  std::vector<Feature> features_;  // oldest first
  // For each square of the ground, the features that reach into it.
  absl::flat_hash_map<std::uint64_t, absl::InlinedVector<int, 4>> squares_;
  std::int64_t keyframes_ = 0;
  Eigen::Vector3d keyframe_position_ = Eigen::Vector3d::Zero();
  double odometer_m_ = 0;
  std::vector<int> changed_;
};

}  // namespace pilotage
