#include "tools/commands/motion_check.h"

#include <algorithm>
#include <deque>
#include <iterator>
#include <optional>
#include <utility>
#include <variant>

#include "core/localizer/localizer.h"
#include "core/sensors/agreement.h"
#include "core/status_macros.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {
namespace {

constexpr double kDrivingS = 90;
constexpr double kMovingSpeed = 0.05;
constexpr std::size_t kMaxSamples = 200'000;  // of a sensor, whose stamps may stand still

class LidarAlone {
 public:
  LidarAlone(const Rig& rig, const LidarMount& lidar)
      : track{"LiDAR " + lidar.name, {}},
        odometry_({{lidar}, std::nullopt, false, rig.body}, {}, nullptr, std::nullopt) {}

  void Add(Sweep sweep) {
    if (last_ && sweep.time <= last_->time) return;
    sweep.lidar = 0;
    odometry_.Update(sweep, MapView());
    const StampedPose now = {sweep.time, odometry_.EstimateAt(sweep.time).map_from_base};
    if (last_) track.samples.push_back(MotionBetween(last_->time, last_->pose, now.time, now.pose));
    last_ = now;
  }

  MotionTrack track;

 private:
  Localizer odometry_;
  std::optional<StampedPose> last_;
};

bool IsFull(const MotionTrack& track) {
  const auto& samples = track.samples;
  return samples.size() >= kMaxSamples ||
         (!samples.empty() &&
          Seconds(samples.back().time) - Seconds(samples.front().time) > kDrivingS);
}

// The wheels first, if there are any, then the LiDARs, and the IMU last.
absl::StatusOr<std::vector<MotionTrack>> ReadTracks(Recording& recording) {
  const Rig& rig = recording.rig();
  std::deque<LidarAlone> lidars;
  for (const LidarMount& lidar : rig.lidars) lidars.emplace_back(rig, lidar);
  MotionTrack wheels{"the wheels", {}};
  MotionTrack imu{"the IMU", {}, /*inertial=*/true};
  bool moving = !rig.has_wheels;
  while (!IsFull(wheels) && !IsFull(imu) && !IsFull(lidars.front().track)) {
    absl::StatusOr<std::optional<Measurement>> read = recording.Next();
    RETURN_IF_ERROR(read.status());
    std::optional<Measurement>& next = *read;
    if (!next) break;
    if (const auto* sample = std::get_if<WheelSample>(&*next)) {
      moving = moving || sample->velocity.norm() > kMovingSpeed;
      if (moving)
        wheels.samples.push_back({sample->time, {0, 0, sample->yaw_rate}, sample->velocity});
    } else if (!moving) {
      continue;
    } else if (auto* sweep = std::get_if<Sweep>(&*next)) {
      LidarAlone& lidar = lidars[sweep->lidar];
      lidar.Add(std::move(*sweep));
    } else {
      const auto& [time, force, spin] = std::get<ImuSample>(*next);
      const Eigen::Matrix3d mount = rig.base_from_imu->linear();
      imu.samples.push_back({time, mount * spin, mount * force});
    }
  }
  std::vector<MotionTrack> tracks;
  if (rig.has_wheels) tracks.push_back(std::move(wheels));
  for (LidarAlone& lidar : lidars) tracks.push_back(std::move(lidar.track));
  tracks.push_back(std::move(imu));
  return tracks;
}

}  // namespace

absl::StatusOr<std::vector<std::string>> CheckSensorsAgree(Recording& recording) {
  RETURN_IF_ERROR(recording.Rewind());
  ASSIGN_OR_RETURN(const std::vector<MotionTrack> tracks, ReadTracks(recording));
  std::vector<std::string> lines;
  for (std::size_t i = 1; i < tracks.size(); ++i) {
    std::ranges::move(Disagreements(tracks.front(), tracks[i]), std::back_inserter(lines));
  }
  return lines;
}

}  // namespace pilotage
