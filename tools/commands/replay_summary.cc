#include "tools/commands/replay_summary.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

// Distance is summed in steps this long, so that a parked vehicle's jitter does not add up.
constexpr double kStepM = 0.5;
constexpr double kLateS = 5;
constexpr double kMaxUntrackedShare = 0.2;
constexpr double kWrongStartM = 5;
constexpr double kWrongStartDeg = 20;

Pose Flat(const Pose& pose) { return LevelPose(pose.translation(), Yaw(pose.linear())); }

std::string Because(std::string_view reason) {
  return reason.empty() ? "" : " (" + std::string(reason) + ")";
}

}  // namespace

void ReplaySummary::Add(const Estimate& estimate) {
  const TimeNs span = start_ ? estimate.time - last_.time : 0;
  if (!start_) {
    start_ = estimate.time;
    odom_from_start_ = estimate.odom_from_base;
  }
  if (estimate.status == TrackingStatus::kTracking) {
    if (!confirmed_) confirmed_ = Confirmation{estimate, last_reason_, poses_};
    tracked_ += span;
  } else if (confirmed_) {
    untracked_since_ += span;
  }
  if (estimate.status == TrackingStatus::kLost) {
    if (!first_lost_) first_lost_ = estimate;
    lost_ += span;
  }
  last_ = estimate;
  if (!estimate.reason.empty()) last_reason_ = estimate.reason;
  if (estimate.has_pose) ++poses_;
  const Eigen::Vector3d position = estimate.odom_from_base.translation();
  if (!waypoint_) waypoint_ = position;
  if (const double step_m = (position - *waypoint_).norm(); step_m >= kStepM) {
    distance_m_ += step_m;
    waypoint_ = position;
  }
}

std::string ReplaySummary::Describe(const LocalizerCounts& counts, const Calibration& calibration,
                                    double cpu_s) const {
  const double duration_s = Seconds(last_.time - start_.value_or(last_.time));
  const double rest_m = waypoint_ ? (last_.odom_from_base.translation() - *waypoint_).norm() : 0;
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

std::string ReplaySummary::NeverConfirmedWarning() const {
  return "the map never confirmed a pose" + Because(last_reason_) +
         "; check the sensors' mounts and that the map covers the drive" +
         (given_.from_init ? " and the start that was given"
                           : ", or say where it starts with --init or --near");
}

// Carries the first tracked pose back to the start, so that an error of heading adds none of place.
std::optional<std::string> ReplaySummary::WrongStartWarning() const {
  if (!given_.pose) return std::nullopt;
  const Estimate& first = confirmed_->estimate;
  const Pose start =
      Flat(first.map_from_base) * Flat(first.odom_from_base).inverse() * Flat(odom_from_start_);
  const Pose error = Flat(*given_.pose).inverse() * start;
  const double error_m = error.translation().head<2>().norm();
  const double error_deg = std::abs(Degrees(Yaw(error.linear())));
  if (error_m <= kWrongStartM && error_deg <= kWrongStartDeg) return std::nullopt;
  return absl::StrFormat(
      "%s was off by %.1f m and %.0f degrees: by the first tracked pose, the drive starts at x "
      "%.2f, y %.2f, yaw %.1f degrees",
      given_.from_init ? "--init" : "the saved pose", error_m, error_deg, start.translation().x(),
      start.translation().y(), Degrees(Yaw(start.linear())));
}

std::vector<std::string> ReplaySummary::TrackingWarnings() const {
  if (has_map_ && !confirmed_) return {NeverConfirmedWarning()};
  if (poses_ == 0) return {"no pose was found, so the trajectory is empty" + Because(last_reason_)};
  if (!has_map_) return {};
  std::vector<std::string> warnings;
  if (const auto warning = WrongStartWarning()) warnings.push_back(*warning);
  if (const double wait_s = Seconds(confirmed_->estimate.time - *start_); wait_s > kLateS) {
    warnings.push_back(absl::StrFormat("tracking began only %.1f s into the drive%s", wait_s,
                                       Because(confirmed_->reason_before)));
    if (confirmed_->poses_before > 0) {
      absl::StrAppendFormat(&warnings.back(),
                            "; the %d rows of --out before that may be in the wrong place",
                            confirmed_->poses_before);
    }
  }
  const double since_s = Seconds(last_.time - confirmed_->estimate.time);
  if (Seconds(untracked_since_) > kMaxUntrackedShare * since_s) {
    warnings.push_back(
        absl::StrFormat("not tracking for %.1f s of the %.1f s after tracking began%s; --states "
                        "says which poses can be trusted",
                        Seconds(untracked_since_), since_s, Because(last_reason_)));
  }
  if (first_lost_) {
    warnings.push_back(absl::StrFormat("lost for %.1f s in all, first %.1f s into the drive%s",
                                       Seconds(lost_), Seconds(first_lost_->time - *start_),
                                       Because(first_lost_->reason)));
  }
  return warnings;
}

std::string DescribeSubmaps(const SubmapCounts& counts, double drive_s) {
  std::string line = absl::StrFormat(
      "%d submaps made (%.1f kB/s); %d counted, %d rejected, %d kept in the outbox", counts.made,
      drive_s > 0 ? static_cast<double>(counts.bytes_made) / 1000 / drive_s : 0, counts.counted,
      counts.rejected, counts.waiting);
  for (const auto& [count, fate] :
       {std::pair(counts.duplicates, "already known to the server"),
        std::pair(counts.refused, "refused"),
        std::pair(counts.evicted, "dropped from the full outbox"),
        std::pair(counts.skipped, "skipped"), std::pair(counts.damaged, "damaged"),
        std::pair(counts.unstored, "not stored")}) {
    if (count > 0) absl::StrAppendFormat(&line, ", %d %s", count, fate);
  }
  return line;
}

std::vector<std::string> MeasurementWarnings(const LocalizerCounts& counts,
                                             const DropCounts& dropped) {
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
