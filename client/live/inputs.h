// What a live vehicle is told besides its measurements, and the checks of all that it is told.
#pragma once

#include <cstddef>

#include <absl/status/statusor.h>

#include "core/sensors/gnss.h"
#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"

namespace pilotage {

inline constexpr std::size_t kMaxScanPoints = 2'000'000;

struct LiveRig {
  Rig rig;
  bool own_detector = false;  // the user's boxes take the place of the built-in detector's
};

struct PoseGuess {
  Pose map_from_base = Pose::Identity();
  bool on_ground = false;  // its height is not known, and is to be that of the map's ground
};

// Refuses a position that is not finite, and a quaternion that is not of unit length.
absl::StatusOr<Pose> CheckedPose(const Eigen::Vector3d& position,
                                 const Eigen::Quaterniond& orientation);
absl::Status CheckRig(const Rig& rig);
absl::Status CheckGuess(const PoseGuess& guess);
// That the rig has its sensor, and that its time and size are in range.
absl::Status CheckMeasurement(const Measurement& measurement, const Rig& rig);
absl::Status CheckStamp(TimeNs time);
bool SameRig(const LiveRig& a, const LiveRig& b);

}  // namespace pilotage
