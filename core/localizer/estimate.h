// What the localizer tells the vehicle.
#pragma once

#include <cstdint>
#include <limits>
#include <string_view>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"

namespace pilotage {

enum class TrackingStatus : std::uint8_t {
  kInitializing,  // the map has not yet confirmed a pose
  kTracking,      // the map has confirmed the pose within the last second
  kDegraded,      // it did earlier, and the protection level still holds
  kLost,          // the pose must not be used
};

constexpr std::string_view StatusName(TrackingStatus status) {
  switch (status) {
    case TrackingStatus::kInitializing:
      return "initializing";
    case TrackingStatus::kTracking:
      return "tracking";
    case TrackingStatus::kDegraded:
      return "degraded";
    case TrackingStatus::kLost:
      break;
  }
  return "lost";
}

struct Estimate {
  TimeNs time = 0;
  TrackingStatus status = TrackingStatus::kInitializing;
  // Why the status is not kTracking, in words for an operator. Refers to static text.
  std::string_view reason;
  // While false, `map_from_base` and its covariance are meaningless.
  bool has_pose = false;
  Pose map_from_base = Pose::Identity();
  // In a frame that drifts slowly and never jumps, whatever happens to `map_from_base`.
  Pose odom_from_base = Pose::Identity();
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();          // of the base in its frame, m/s
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();  // likewise, rad/s
  // Of position (m), then rotation about the base (rad), both along the map's axes.
  Matrix6d covariance = Matrix6d::Zero();
  // While tracking or degraded, the horizontal error passes this at most 1 time in 1,000.
  // Infinite otherwise.
  double protection_m = std::numeric_limits<double>::infinity();
};

}  // namespace pilotage
