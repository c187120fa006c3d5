#include "tools/commands/replay_summary.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

// Distance is summed in steps this long, so that a parked vehicle's jitter does not add up.
constexpr double kStepM = 0.5;

std::string Because(std::string_view reason) {
  return reason.empty() ? "" : " (" + std::string(reason) + ")";
}

}  // namespace

void ReplaySummary::Add(const Estimate& estimate) {
  const TimeNs span = start_ ? estimate.time - last_.time : 0;
  if (!start_) start_ = estimate.time;
  if (estimate.status == TrackingStatus::kTracking) {
    confirmed_ = true;
    tracked_ += span;
  }
  if (estimate.status == TrackingStatus::kLost) {
    if (!first_lost_) first_lost_ = estimate;
    lost_ += span;
  }
  last_ = estimate;
  if (!estimate.reason.empty()) last_reason_ = estimate.reason;
  if (!estimate.has_pose) return;
  ++poses_;
  const Eigen::Vector3d position = estimate.map_from_base.translation();
  if (!waypoint_) waypoint_ = position;
  if (const double step_m = (position - *waypoint_).norm(); step_m >= kStepM) {
    distance_m_ += step_m;
    waypoint_ = position;
  }
}

std::string ReplaySummary::Describe(const LocalizerCounts& counts, const Calibration& calibration,
                                    double cpu_s) const {
  const double duration_s = Seconds(last_.time - start_.value_or(last_.time));
  const double rest_m =
      last_.has_pose ? (last_.map_from_base.translation() - *waypoint_).norm() : 0;
  std::string text =
      absl::StrFormat("%.1f m in %.1f s, %d poses; %d scans at %.1f ms of CPU each",
                      distance_m_ + rest_m, duration_s, poses_, counts.sweeps,
                      1e3 * cpu_s / static_cast<double>(std::max<std::int64_t>(counts.sweeps, 1)));
  if (counts.wheel_samples > 0) {
    absl::StrAppendFormat(&text, "; wheel scale %.4f", calibration.wheel_scale.x());
  }
  if (has_map_) {
    absl::StrAppendFormat(&text, "; tracking %.1f %% of the time",
                          duration_s > 0 ? 100 * Seconds(tracked_) / duration_s : 0);
  }
  return text;
}

std::optional<std::string> ReplaySummary::TrackingWarning() const {
  if (has_map_ && !confirmed_) {
    return "the map never confirmed a pose" + Because(last_reason_) +
           "; check the sensors' mounts and that the map covers the drive, or say where it starts "
           "with --init or --near";
  }
  if (poses_ == 0) return "no pose was found, so the trajectory is empty" + Because(last_reason_);
  if (!has_map_ || !first_lost_) return std::nullopt;
  return absl::StrFormat("lost for %.1f s in all, first %.1f s into the drive%s", Seconds(lost_),
                         Seconds(first_lost_->time - *start_), Because(first_lost_->reason));
}

std::vector<std::string> ReplaySummary::Warnings(const LocalizerCounts& counts,
                                                 const DropCounts& dropped) const {
  std::vector<std::string> warnings;
  const auto add = [&](std::int64_t count, const char* what) {
    if (count > 0) warnings.push_back(absl::StrFormat("%s: %d", what, count));
  };
  add(dropped.late, "measurements dropped for arriving too late");
  add(dropped.repeated, "measurements dropped for repeating a stamp");
  add(dropped.future, "measurements dropped for a stamp far in the future");
  add(dropped.invalid, "measurements dropped as not finite or beyond physics");
  add(counts.empty_sweeps, "scans with too few usable points");
  if (counts.slipping_wheel_samples > 0) {
    warnings.push_back(absl::StrFormat("wheel slip: %d of %d wheel samples were left out",
                                       counts.slipping_wheel_samples, counts.wheel_samples));
  }
  if (const auto warning = TrackingWarning()) warnings.push_back(*warning);
  return warnings;
}

std::vector<std::string> CalibrationWarnings(const Rig& rig, const Calibration& calibration) {
  std::vector<std::string> warnings;
  for (std::size_t i = 0; i < calibration.lidar_turns.size(); ++i) {
    if (calibration.lidar_turns[i].norm() <= kMaxLidarTurnRad) continue;
    const Eigen::Matrix3d turn = Exp(calibration.lidar_turns[i]);
    const double roll = std::atan2(turn(2, 1), turn(2, 2));
    const double pitch = std::atan2(-turn(2, 0), std::hypot(turn(2, 1), turn(2, 2)));
    warnings.push_back(absl::StrFormat(
        "LiDAR %s is turned from its stated mount by roll %.2f, pitch %.2f and yaw %.2f degrees "
        "about the base's axes; check its bracket, and calibrate it again",
        rig.lidars[i].name, Degrees(roll), Degrees(pitch), Degrees(Yaw(turn))));
  }
  return warnings;
}

}  // namespace pilotage
