// One LiDAR's two overlapping submaps, as an odometry cue where planes do not hold x, y or yaw.
#pragma once

#include <memory>
#include <vector>

#include "core/localizer/pose_fit.h"
#include "core/sensors/cloud.h"

namespace pilotage {

class Submap;

// The local frame's z is roughly up.
class Submaps {
 public:
  // Without intensity, only what stands on the ground is matched.
  explicit Submaps(bool use_intensity = true);
  Submaps(Submaps&&) noexcept;
  Submaps& operator=(Submaps&&) noexcept;
  ~Submaps();

  bool empty() const { return active_.empty(); }
  std::size_t bytes() const;

  void Clear();
  // Call at keyframes, about a metre apart.
  void Insert(const Cloud& cloud, const Pose& local_from_cloud);
  // The cost about `local_from_cloud`, whose minimum is the pose that matching converged on. It
  // concerns x, y and yaw only, and is nil along any direction that the scene does not hold.
  PoseInformation Match(const Cloud& cloud, const Pose& local_from_cloud, const Reach& reach) const;

 private:
  bool use_intensity_;
  std::vector<std::unique_ptr<Submap>> active_;  // oldest first
  Eigen::Vector2d last_place_ = Eigen::Vector2d::Zero();
  double progress_m_ = 0;  // since the newest submap began
};

}  // namespace pilotage
