#include "tools/bench/run_errors.h"

#include <iostream>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "tools/eval/trajectory_error.h"

namespace pilotage {
namespace {

// These tell a lost run from a sound one. Accuracy is for other benchmarks to judge.
constexpr double kMostMeanErrorM = 0.1;
constexpr double kMostDriftAtRestM = 0.3;
constexpr double kMostDriftPerM = 0.02;

void Print(const std::string& name, const ErrorStatistics& error, const std::string& note) {
  std::cout << absl::StrFormat("  %-50s %8.3f m mean, %.3f m max%s\n", name, error.mean(),
                               error.max(), note);
}

absl::Status Lost(const std::string& name) {
  return absl::FailedPreconditionError(
      absl::StrCat("the run '", name, "' strayed from the drive, so its time means nothing"));
}

}  // namespace

absl::StatusOr<Trajectory> TrackedPoses(const std::vector<Estimate>& estimates) {
  Trajectory tracked;
  for (const Estimate& estimate : estimates) {
    if (estimate.status != TrackingStatus::kTracking) continue;
    tracked.poses.push_back({estimate.time, estimate.map_from_base});
  }
  if (2 * tracked.poses.size() > estimates.size()) return tracked;
  return absl::FailedPreconditionError(
      absl::StrCat("the localizer tracked in only ", tracked.poses.size(), " of ", estimates.size(),
                   " estimates, so its time means nothing; check --init"));
}

absl::StatusOr<double> PrintError(const std::string& name, const Trajectory& poses,
                                  const Trajectory& reference) {
  ASSIGN_OR_RETURN(const std::vector<PosePair> pairs, PairPoses(poses, reference));
  const ErrorStatistics error = MeasureError(pairs).horizontal_m;
  Print(name, error, "");
  return error.mean();
}

absl::Status CheckLocalizer(const std::string& name, const std::vector<Estimate>& estimates,
                            const Trajectory& reference) {
  ASSIGN_OR_RETURN(const Trajectory tracked, TrackedPoses(estimates));
  ASSIGN_OR_RETURN(const std::vector<PosePair> pairs, PairPoses(tracked, reference));
  const ErrorStatistics error = MeasureError(pairs).horizontal_m;
  const double share =
      static_cast<double>(tracked.poses.size()) / static_cast<double>(estimates.size());
  Print(name, error, absl::StrFormat(", tracking %.0f %% of the time", 100 * share));
  return error.mean() <= kMostMeanErrorM ? absl::OkStatus() : Lost(name);
}

absl::Status CheckOdometry(const std::vector<Estimate>& estimates, const Trajectory& reference) {
  Trajectory poses;
  for (const Estimate& estimate : estimates) {
    if (estimate.has_pose) poses.poses.push_back({estimate.time, estimate.map_from_base});
  }
  if (2 * poses.poses.size() <= estimates.size()) return Lost("odometry");
  ASSIGN_OR_RETURN(std::vector<PosePair> pairs, PairPoses(poses, reference));
  const Pose map_from_odom = pairs.front().truth * pairs.front().estimate.inverse();
  for (PosePair& pair : pairs) pair.estimate = map_from_odom * pair.estimate;
  const TrajectoryError error = MeasureError(pairs);
  Print("odometry, from the same first pose", error.horizontal_m,
        absl::StrFormat(", in %.0f m", error.distance_m));
  const double most_m = kMostDriftAtRestM + kMostDriftPerM * error.distance_m;
  return error.horizontal_m.max() <= most_m ? absl::OkStatus() : Lost("odometry");
}

}  // namespace pilotage
