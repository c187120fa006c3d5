// One LiDAR's recent returns from the ground. A single sweep's rings miss most of the paint.
#pragma once

#include <deque>
#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/cloud.h"
#include "core/sensors/time.h"

namespace pilotage {

inline constexpr float kGroundRangeM = 18;

struct GroundReturn {
  Eigen::Vector3f position;
  // The root of the intensity, less that of its ring. So neither the sensor's scale, nor a beam's
  // gain, nor the falloff with range looks like paint.
  float contrast;
};

class GroundReturns {
 public:
  // Takes a sweep's returns. Until Place() is called, they are the current sweep's.
  void Add(TimeNs time, const Cloud& cloud);
  void Place(const Pose& odom_from_cloud);

  // Replaces `returns` with those of the last sweeps, in the frame of the current one, whose pose
  // is given.
  void Gather(const Pose& odom_from_cloud, std::vector<GroundReturn>& returns) const;

 private:
  struct Sweep {
    Pose odom_from_cloud = Pose::Identity();
    std::vector<GroundReturn> returns;
  };

  std::deque<Sweep> sweeps_;  // the current one last
  TimeNs time_ = 0;
};

}  // namespace pilotage
