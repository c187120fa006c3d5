#include "tools/survey/drive.h"

#include <algorithm>

#include <absl/strings/str_format.h>

#include "client/onboard.h"
#include "core/status_macros.h"
#include "storage/formats/input_file.h"
#include "storage/formats/trajectory_file.h"
#include "tools/commands/console.h"
#include "tools/commands/replay_summary.h"

namespace pilotage::survey {
namespace {

// A pause in all the sensors is bridged by a guess, which may be as far off as the vehicle went.
constexpr double kShortPauseS = 2;
constexpr double kMaxPauseS = 10;
constexpr double kMaxUnseenM = 10;
// So many sweeps in a row that are this late come from a clock that has stepped back.
constexpr double kMaxLateS = 2;
constexpr int kMaxLateSweeps = 5;

absl::Status CheckPause(const DriveSource& source, const Estimate& before, TimeNs after) {
  const double pause_s = Seconds(after - before.time);
  if (pause_s <= kShortPauseS ||
      (pause_s <= kMaxPauseS && pause_s * before.velocity.norm() <= kMaxUnseenM)) {
    return absl::OkStatus();
  }
  return BadFile(source.name(),
                 absl::StrFormat("no sensor reports from %s to %s s, so the way between is "
                                 "unknown; split the recording there, or give --poses",
                                 FormatStamp(before.time), FormatStamp(after)));
}

// `late` counts the sweeps in a row that lie before those already taken.
absl::Status CheckClock(const Drive& drive, const Measurement& measurement, int& late) {
  if (drive.sweeps.empty() || !std::holds_alternative<Sweep>(measurement)) return absl::OkStatus();
  const TimeNs reached = drive.sweeps.back().first;
  late = Seconds(reached - TimeOf(measurement)) > kMaxLateS ? late + 1 : 0;
  if (late < kMaxLateSweeps) return absl::OkStatus();
  return BadFile(drive.source->name(),
                 absl::StrFormat("the sensors' clock steps back from %s to %s s; split the "
                                 "recording there",
                                 FormatStamp(reached), FormatStamp(TimeOf(measurement))));
}

absl::Status ForEachMeasurement(DriveSource& source, const std::string& activity,
                                const std::function<absl::Status(Measurement&)>& visit) {
  RETURN_IF_ERROR(source.Rewind());
  ProgressLine progress(activity);
  const std::string name = source.name();
  while (true) {
    ASSIGN_OR_RETURN(std::optional<Measurement> measurement, source.Next());
    if (!measurement) return absl::OkStatus();
    RETURN_IF_ERROR(visit(*measurement));
    progress.Show(source.progress(), name);
  }
}

// Keeps the samples of the IMU and the wheels that the odometry takes, in its order.
class SampleKeeper {
 public:
  explicit SampleKeeper(FirstPass& first) : first_(first), orderer_(WithoutLidars(first.rig), {}) {}

  void Push(const Measurement& measurement) {
    if (std::holds_alternative<Sweep>(measurement)) return;
    orderer_.Push(measurement);
    Drain();
  }

  void Finish() {
    orderer_.Finish();
    Drain();
  }

 private:
  static Rig WithoutLidars(Rig rig) {
    rig.lidars.clear();
    return rig;
  }

  void Drain() {
    while (const std::optional<Measurement> next = orderer_.Pop()) {
      if (const auto* imu = std::get_if<ImuSample>(&*next)) first_.imu.push_back(*imu);
      if (const auto* wheels = std::get_if<WheelSample>(&*next)) first_.wheels.push_back(*wheels);
    }
  }

  FirstPass& first_;
  TimeOrderer orderer_;
};

// Feeds a Refiner or a SurveyGraph.
template <typename Taker>
absl::Status FeedScans(const Drive& drive, const Path& path, const std::string& activity,
                       Taker& taker) {
  return ForEachSweep(drive, activity, [&](const Sweep& sweep) {
    if (taker.Wants(sweep.time, sweep.lidar)) taker.Add(CleanScan(drive, sweep, path));
    return absl::OkStatus();
  });
}

}  // namespace

absl::StatusOr<Drive> FollowDrive(DriveSource& source) {
  Drive drive;
  drive.source = &source;
  drive.first.rig = source.rig();
  OnboardOptions options;
  options.on_sweep = [&](const PlacedSweep& sweep) {
    drive.sweeps.emplace_back(sweep.estimate.time, sweep.lidar);
    drive.movers.Add(sweep);
  };
  options.on_objects = [&](const Estimate& estimate, const std::vector<Object>& objects) {
    drive.movers.Add(estimate.map_from_base, objects);
  };
  std::optional<Estimate> last;
  Onboard onboard(drive.first.rig, options, nullptr, std::nullopt, [&](const Estimate& estimate) {
    if (!estimate.has_pose) return;
    drive.first.path.points.push_back({estimate.time, estimate.map_from_base});
    if (last) drive.unbroken.Update(CheckPause(source, *last, estimate.time));
    last = estimate;
  });
  SampleKeeper samples(drive.first);
  int late_sweeps = 0;
  RETURN_IF_ERROR(ForEachMeasurement(source, "following", [&](Measurement& measurement) {
    absl::Status clock = CheckClock(drive, measurement, late_sweeps);
    samples.Push(measurement);
    onboard.Push(std::move(measurement));
    return clock;
  }));
  onboard.Finish();
  samples.Finish();
  if (drive.sweeps.empty() || drive.first.path.points.empty()) {
    return BadFile(source.name(),
                   "no sweep has enough returns to map; `pilotage inspect` shows what it holds");
  }
  std::sort(drive.sweeps.begin(), drive.sweeps.end());
  drive.fixes = source.fixes();
  std::sort(drive.fixes.begin(), drive.fixes.end(),
            [](const GnssFix& a, const GnssFix& b) { return a.time < b.time; });
  drive.warnings = MeasurementWarnings(onboard.counts(), onboard.dropped());
  for (std::string& warning : CalibrationWarnings(drive.first.rig, onboard.calibration())) {
    drive.warnings.push_back(std::move(warning));
  }
  return drive;
}

absl::Status ForEachSweep(const Drive& drive, const std::string& activity,
                          const std::function<absl::Status(Sweep&)>& visit) {
  std::vector<bool> visited(drive.sweeps.size());
  return ForEachMeasurement(*drive.source, activity, [&](Measurement& measurement) {
    auto* sweep = std::get_if<Sweep>(&measurement);
    if (sweep == nullptr) return absl::OkStatus();
    const std::pair key(sweep->time, sweep->lidar);
    const auto found = std::lower_bound(drive.sweeps.begin(), drive.sweeps.end(), key);
    if (found == drive.sweeps.end() || *found != key || visited[found - drive.sweeps.begin()]) {
      return absl::OkStatus();
    }
    visited[found - drive.sweeps.begin()] = true;
    return visit(*sweep);
  });
}

Scan CleanScan(const Drive& drive, const Sweep& sweep, const Path& path) {
  Scan scan = Deskewed(sweep, drive.first.rig, path);
  drive.movers.Cut(scan);
  return scan;
}

absl::StatusOr<Refined> Refine(const Drive& drive, const RefineMethods& methods) {
  Refiner refiner(drive.first, methods);
  RETURN_IF_ERROR(FeedScans(drive, drive.first.path, "refining", refiner));
  Refined refined = refiner.Finish();
  if (refined.unrefined_s > 0) {
    Warn(absl::StrFormat(
        "%s: %.0f s of the drive could not be refined, and keep the odometry's path",
        drive.source->name(), refined.unrefined_s));
  }
  return refined;
}

absl::StatusOr<GraphSolution> FindPaths(std::span<const Drive> drives, const RefineMethods& methods,
                                        SurveyGraph& graph) {
  for (const Drive& drive : drives) RETURN_IF_ERROR(drive.unbroken);
  for (const Drive& drive : drives) {
    ASSIGN_OR_RETURN(const Refined refined, Refine(drive, methods));
    graph.AddDrive({drive.source->name(), refined.path, refined.up, drive.fixes,
                    drive.source->antenna_in_base()});
    RETURN_IF_ERROR(FeedScans(drive, refined.path, "making submaps", graph));
  }
  ProgressLine progress("closing loops");
  progress.Show(0);
  return graph.Solve();
}

}  // namespace pilotage::survey
