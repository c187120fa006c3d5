#include "tools/bench/timed_runs.h"

#include <algorithm>
#include <ctime>
#include <optional>
#include <utility>

#include "client/onboard.h"
#include "client/store_tiles.h"
#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/recording.h"
#include "storage/map_store.h"
#include "tools/bench/ndt_tracker.h"
#include "tools/commands/interrupt.h"
#include "tools/trial/cpu_time.h"

namespace pilotage {
namespace {

template <typename Visit>
absl::Status ForEachMeasurement(Recording& recording, const Visit& visit) {
  const InterruptGuard interrupt;
  while (true) {
    RETURN_IF_ERROR(interrupt.Check());
    ASSIGN_OR_RETURN(std::optional<Measurement> next, recording.Next());
    if (!next) return absl::OkStatus();
    visit(*std::move(next));
  }
}

// Where the base is after `span_s` at that twist, seen from where it was.
Pose Advance(const Estimate& twist, double span_s) {
  const Eigen::Vector3d turn = span_s * twist.angular_velocity;
  return MakePose(Exp(turn), RightJacobian(-turn) * twist.velocity * span_s);
}

// Gathers sweeps into frames, and takes NDT through them. It works about the start, as PCL's
// floats cannot hold large coordinates.
class NdtReplay {
 public:
  NdtReplay(const Rig& rig, const Pose& start, std::span<const Eigen::Vector3f> map_about_start,
            const std::vector<Estimate>& estimates)
      : rig_(rig), start_(start), estimates_(estimates), tracker_(map_about_start) {}

  void Add(Sweep sweep) {
    const auto same_lidar = [&](const Sweep& other) { return other.lidar == sweep.lidar; };
    if (std::any_of(frame_.begin(), frame_.end(), same_lidar)) MatchFrame();
    frame_.push_back(std::move(sweep));
  }

  NdtRun Finish() && {
    if (!frame_.empty()) MatchFrame();
    return std::move(run_);
  }

 private:
  const Estimate& EstimateAt(TimeNs time) const {
    return *std::partition_point(estimates_.begin(), estimates_.end() - 1,
                                 [&](const Estimate& each) { return each.time < time; });
  }

  Pose Predict(TimeNs time) {
    if (on_its_own_) {
      const StampedPose& last = run_.poses.back();
      const TimeNs span = time - last.time;
      return last.pose * Advance(EstimateAt(last.time + span / 2), Seconds(span));
    }
    const Estimate& lent = EstimateAt(time);
    on_its_own_ = lent.status == TrackingStatus::kTracking;
    return lent.has_pose ? lent.map_from_base : start_;
  }

  std::vector<Eigen::Vector3f> Deskew(TimeNs time) const {
    std::vector<Eigen::Vector3f> points;
    for (const Sweep& sweep : frame_) {
      float age_s = -1;
      Pose now_from_then = Pose::Identity();
      for (const LidarPoint& point : sweep.points) {
        const Eigen::Vector3d in_base =
            rig_.lidars[sweep.lidar].base_from_lidar * point.position.cast<double>();
        if (rig_.body.contains(in_base)) continue;
        if (std::exchange(age_s, point.age_s) != point.age_s) {
          const TimeNs span = sweep.time - Nanoseconds(age_s) - time;
          now_from_then = Advance(EstimateAt(time + span / 2), Seconds(span));
        }
        points.emplace_back((now_from_then * in_base).cast<float>());
      }
    }
    return points;
  }

  void MatchFrame() {
    TimeNs time = frame_.front().time;
    for (const Sweep& sweep : frame_) time = std::max(time, sweep.time);
    const std::vector<Eigen::Vector3f> points = Deskew(time);
    Pose pose = Predict(time).pretranslate(-start_.translation());
    run_.cpu_s += CpuSeconds([&] { pose = tracker_.Align(points, pose); });
    run_.poses.push_back({time, pose.pretranslate(start_.translation())});
    frame_.clear();
  }

  const Rig& rig_;
  const Pose& start_;
  const std::vector<Estimate>& estimates_;
  NdtTracker tracker_;
  std::vector<Sweep> frame_;
  bool on_its_own_ = false;
  NdtRun run_;
};

}  // namespace

absl::StatusOr<LocalizerRun> TimeLocalizer(const BenchDrive& drive, bool tracks_objects) {
  ASSIGN_OR_RETURN(Recording recording, Recording::Open(drive.recording, drive.rig));
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(drive.map));
  StoreTiles tiles(store);
  OnboardOptions options;
  options.localizer.threads = 1;
  options.localizer.methods.objects = tracks_objects;
  LocalizerRun run;
  std::clock_t entered = 0;
  Stage current = Stage::kFilter;
  options.localizer.on_stage = [&](Stage stage) {
    const std::clock_t before = std::exchange(entered, std::clock());
    if (std::exchange(current, stage) == Stage::kObjects)
      run.tracking_cpu_s += static_cast<double>(entered - before) / CLOCKS_PER_SEC;
  };
  Onboard onboard(recording.rig(), options, &tiles, drive.start,
                  [&](const Estimate& estimate) { run.estimates.push_back(estimate); });
  RETURN_IF_ERROR(ForEachMeasurement(recording, [&](Measurement measurement) {
    run.cpu_s += CpuSeconds([&] { onboard.Push(std::move(measurement)); });
  }));
  run.cpu_s += CpuSeconds([&] { onboard.Finish(); });
  RETURN_IF_ERROR(tiles.status());
  return run;
}

absl::StatusOr<NdtRun> TimeNdt(const BenchDrive& drive, const std::vector<Estimate>& estimates) {
  if (estimates.empty()) return absl::InvalidArgumentError("NDT has no estimates to predict with");
  std::vector<Eigen::Vector3f> map;
  RETURN_IF_ERROR(ReadCloud(drive.cloud, [&](const MapPoint& point) {
                    if (!point.position.allFinite()) return;
                    map.emplace_back((point.position - drive.start.translation()).cast<float>());
                  }).status());
  ASSIGN_OR_RETURN(Recording recording, Recording::Open(drive.recording, drive.rig));
  NdtReplay replay(recording.rig(), drive.start, map, estimates);
  RETURN_IF_ERROR(ForEachMeasurement(recording, [&](Measurement measurement) {
    if (Sweep* sweep = std::get_if<Sweep>(&measurement)) replay.Add(std::move(*sweep));
  }));
  return std::move(replay).Finish();
}

}  // namespace pilotage
