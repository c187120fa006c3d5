#include "tools/commands/replay_summary.h"

#include <algorithm>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

// Distance is summed in steps this long, so that a parked vehicle's jitter does not add up.
constexpr double kStepM = 0.5;

std::string Because(const Estimate& estimate) {
  return estimate.reason.empty() ? "" : " (" + std::string(estimate.reason) + ")";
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
  if (!estimate.has_pose) return;
  ++poses_;
  const Eigen::Vector3d position = estimate.map_from_base.translation();
  if (!waypoint_) waypoint_ = position;
  if (const double step_m = (position - *waypoint_).norm(); step_m >= kStepM) {
    distance_m_ += step_m;
    waypoint_ = position;
  }
}

std::string ReplaySummary::Describe(const LocalizerCounts& counts, double cpu_s) const {
  const double duration_s = Seconds(last_.time - start_.value_or(last_.time));
  const double rest_m =
      last_.has_pose ? (last_.map_from_base.translation() - *waypoint_).norm() : 0;
  std::string text =
      absl::StrFormat("%.1f m in %.1f s, %d poses; %d scans at %.1f ms of CPU each",
                      distance_m_ + rest_m, duration_s, poses_, counts.sweeps,
                      1e3 * cpu_s / static_cast<double>(std::max<std::int64_t>(counts.sweeps, 1)));
  if (has_map_) {
    absl::StrAppendFormat(&text, "; tracking %.1f %% of the time",
                          duration_s > 0 ? 100 * Seconds(tracked_) / duration_s : 0);
  }
  return text;
}

std::optional<std::string> ReplaySummary::TrackingWarning() const {
  if (has_map_ && !confirmed_) {
    return "the map never confirmed a pose" + Because(last_) +
           "; check --init, the sensors' mounts, and that the map covers the drive";
  }
  if (poses_ == 0) return "no pose was found, so the trajectory is empty" + Because(last_);
  if (!has_map_ || !first_lost_) return std::nullopt;
  return absl::StrFormat("lost for %.1f s in all, first %.1f s into the drive%s", Seconds(lost_),
                         Seconds(first_lost_->time - *start_), Because(*first_lost_));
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

}  // namespace pilotage
