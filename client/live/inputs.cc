#include "client/live/inputs.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

#include "core/map/tile.h"
#include "core/status_macros.h"

namespace pilotage {
namespace {

// Any two such times add up without overflow.
constexpr TimeNs kMaxStamp = 4'400'000'000'000'000'000;
constexpr double kMaxMountM = 100;
constexpr std::size_t kMaxNameBytes = 128;

bool IsRigid(const Pose& pose) {
  return pose.matrix().allFinite() && pose.linear().isUnitary(1e-6);
}

absl::Status CheckMount(const Pose& mount, const std::string& sensor) {
  if (IsRigid(mount) && mount.translation().norm() <= kMaxMountM) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat("the mount of ", sensor, " is not a pose within ",
                                                 kMaxMountM, " m; give it in metres"));
}

bool SamePose(const Pose& a, const Pose& b) { return a.matrix() == b.matrix(); }

}  // namespace

absl::StatusOr<Pose> CheckedPose(const Eigen::Vector3d& position,
                                 const Eigen::Quaterniond& orientation) {
  if (!position.allFinite()) return absl::InvalidArgumentError("its position is not finite");
  if (!(std::abs(orientation.norm() - 1) < 1e-2)) {
    return absl::InvalidArgumentError("its orientation is not a unit quaternion");
  }
  return MakePose(orientation.normalized().toRotationMatrix(), position);
}

absl::Status CheckRig(const Rig& rig) {
  if (rig.lidars.empty() || std::ssize(rig.lidars) > kMaxLidars) {
    return absl::InvalidArgumentError(
        absl::StrCat("a rig has 1 to ", kMaxLidars, " LiDARs, not ", rig.lidars.size()));
  }
  for (std::size_t i = 0; i < rig.lidars.size(); ++i) {
    const LidarMount& lidar = rig.lidars[i];
    if (lidar.name.size() > kMaxNameBytes || std::ranges::any_of(lidar.name, absl::ascii_iscntrl)) {
      return absl::InvalidArgumentError(absl::StrCat("the name of LiDAR ", i, " is longer than ",
                                                     kMaxNameBytes,
                                                     " bytes or has control characters"));
    }
    RETURN_IF_ERROR(CheckMount(lidar.base_from_lidar, absl::StrCat("LiDAR ", i)));
  }
  if (rig.base_from_imu) RETURN_IF_ERROR(CheckMount(*rig.base_from_imu, "the IMU"));
  const bool no_body = rig.body.min() == Rig().body.min() && rig.body.max() == Rig().body.max();
  if (no_body || (rig.body.sizes().allFinite() && (rig.body.sizes().array() >= 0).all())) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError("the body needs finite corners, the lower one first");
}

absl::Status CheckGuess(const PoseGuess& guess) {
  const Eigen::Vector3d place = guess.map_from_base.translation().cwiseAbs();
  if (IsRigid(guess.map_from_base) && place.maxCoeff() < kMaxCoordinateM &&
      place.z() < kMaxHeightM) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError("the pose lies outside any map; give it in metres");
}

absl::Status CheckStamp(TimeNs time) {
  if (time > 0 && time <= kMaxStamp) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "the time ", time, " is out of range; give nanoseconds, above 0 and within 139 years"));
}

absl::Status CheckMeasurement(const Measurement& measurement, const Rig& rig) {
  RETURN_IF_ERROR(CheckStamp(TimeOf(measurement)));
  if (std::holds_alternative<ImuSample>(measurement)) {
    return rig.base_from_imu ? absl::OkStatus() : absl::InvalidArgumentError("the rig has no IMU");
  }
  const auto* sweep = std::get_if<Sweep>(&measurement);
  if (sweep == nullptr) {
    return rig.has_wheels ? absl::OkStatus() : absl::InvalidArgumentError("the rig has no wheels");
  }
  if (sweep->lidar < 0 || sweep->lidar >= std::ssize(rig.lidars)) {
    return absl::InvalidArgumentError(absl::StrCat("the rig has no LiDAR ", sweep->lidar, "; its ",
                                                   rig.lidars.size(), " count from 0"));
  }
  if (sweep->points.size() <= kMaxScanPoints) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("a scan has at most ", kMaxScanPoints, " points, not ", sweep->points.size()));
}

bool SameRig(const LiveRig& a, const LiveRig& b) {
  const auto same_lidar = [](const LidarMount& one, const LidarMount& other) {
    return one.name == other.name && SamePose(one.base_from_lidar, other.base_from_lidar);
  };
  const std::optional<Pose>& imu = a.rig.base_from_imu;
  return a.own_detector == b.own_detector && a.rig.has_wheels == b.rig.has_wheels &&
         std::ranges::equal(a.rig.lidars, b.rig.lidars, same_lidar) &&
         imu.has_value() == b.rig.base_from_imu.has_value() &&
         (!imu || SamePose(*imu, *b.rig.base_from_imu)) && a.rig.body.min() == b.rig.body.min() &&
         a.rig.body.max() == b.rig.body.max();
}

}  // namespace pilotage
