// The pipelines' time by stage, by frame, and against PCL NDT's.
#include <algorithm>
#include <iostream>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/map_store.h"
#include "tools/bench/figures.h"
#include "tools/bench/ndt_replay.h"
#include "tools/bench/onboard_parts.h"
#include "tools/bench/run_errors.h"
#include "tools/bench/stage_clock.h"
#include "tools/bench/timed_runs.h"

namespace pilotage {
namespace {

// How many times quicker than NDT.
constexpr double kLeastLocalizeSpeedUp = 16;
constexpr double kLeastOdometrySpeedUp = 32;
constexpr double kLeastTrackingSpeedUp = 48;
constexpr double kMostSlowFrameRatio = 3;
constexpr double kNdtLostM = 2;

// The pipelines, in the order of their setups.
constexpr int kLocalize = 0;
constexpr int kWithTracking = 1;
constexpr int kOdometry = 2;

const char* StageName(Stage stage) {
  switch (stage) {
    case Stage::kFilter:
      return "filter, IMU and wheels";
    case Stage::kDeskew:
      return "deskewing";
    case Stage::kObjects:
      return "objects";
    case Stage::kGround:
      return "ground";
    case Stage::kMatch:
      return "matching";
    case Stage::kKeyframe:
      return "keyframes";
    case Stage::kReview:
      break;
  }
  return "review";
}

absl::StatusOr<std::vector<Eigen::Vector3f>> NdtMapAboutStart(const BenchInputs& inputs) {
  std::vector<Eigen::Vector3f> points;
  const auto add = [&](const MapPoint& point) {
    if (!point.position.allFinite()) return;
    points.emplace_back((point.position - inputs.start.translation()).cast<float>());
  };
  if (!inputs.cloud.empty()) {
    RETURN_IF_ERROR(ReadCloud(inputs.cloud, add).status());
    return points;
  }
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(inputs.map));
  for (const auto& [id, version] : store.info().tile_versions) {
    ASSIGN_OR_RETURN(const Tile tile, store.Read(id));
    for (const Voxel& voxel : tile.voxels) add({TileOrigin(id) + voxel.mean.cast<double>()});
  }
  return points;
}

void PrintStages(const HeldDrive& drive, const std::vector<PipelineRuns>& runs) {
  const auto row = [&](const char* name, const auto& seconds_of) {
    std::cout << absl::StrFormat("  %-28s", name);
    for (const PipelineRuns& each : runs) {
      std::cout << absl::StrFormat(" %14.3f", drive.MsAFrame(seconds_of(each)));
    }
    std::cout << '\n';
  };
  const std::size_t rounds = runs[kLocalize].rounds.size();
  std::cout << absl::StrFormat(
      "\n%.0f frames of %.0f points, on one thread; the median of %d rounds.\n"
      "A reading of the thread's CPU clock takes %.1f us, which is taken off.\n"
      "%-30s %14s %14s %14s\n",
      drive.frames, drive.PointsAFrame(), rounds, 1e6 * ClockReadingSeconds(),
      "CPU time a frame, ms", "localize", "with tracking", "odometry");
  std::map<Stage, double> entered;
  for (const PipelineRuns& each : runs) {
    entered.insert(each.Median().stage_s.begin(), each.Median().stage_s.end());
  }
  for (const auto& stage : entered) {
    row(StageName(stage.first),
        [&](const PipelineRuns& each) { return each.Median().StageSeconds(stage.first); });
  }
  row("tiles", [](const PipelineRuns& each) { return each.Median().tiles_s; });
  row("all", [](const PipelineRuns& each) { return each.Median().TotalSeconds(); });
  row("all, in the quickest round", [](const PipelineRuns& each) {
    return std::ranges::min(each.rounds, {}, &PipelineTimes::TotalSeconds).TotalSeconds();
  });
  std::vector<double> floors_s(rounds);
  for (double& floor_s : floors_s) floor_s = TimeTransforming(drive);
  std::cout << absl::StrFormat(
      "  %-28s %14.3f   in no target\n  %-28s %14.3f   one pass that transforms every point\n",
      "reading and decoding", drive.MsAFrame(drive.reading_cpu_s), "the floor",
      drive.MsAFrame(Quantile(floors_s, 0.5)));
}

bool ReportSlowFrames(const PipelineRuns& runs) {
  std::vector<double> frames_ms(runs.rounds.front().frame_s.size());
  for (std::size_t frame = 0; frame < frames_ms.size(); ++frame) {
    std::vector<double> rounds_s;
    rounds_s.reserve(runs.rounds.size());
    for (const PipelineTimes& round : runs.rounds) rounds_s.push_back(round.frame_s.at(frame));
    frames_ms[frame] = 1e3 * Quantile(std::move(rounds_s), 0.5);
  }
  std::cout
      << "\nFrames with tracking, each the median of its rounds. Tiles are left out here, as a\n"
         "vehicle reads and indexes them on another thread.\n";
  Report("median frame", Quantile(frames_ms, 0.5), "ms");
  Report("99th percentile frame", Quantile(frames_ms, 0.99), "ms");
  Report(absl::StrFormat("longest frame, number %d",
                         std::ranges::max_element(frames_ms) - frames_ms.begin() + 1),
         Quantile(frames_ms, 1), "ms");
  return Report("99th percentile frame over the median",
                Quantile(frames_ms, 0.99) / Quantile(frames_ms, 0.5), "", kMostSlowFrameRatio);
}

absl::Status CheckRuns(const BenchInputs& inputs, const std::vector<PipelineRuns>& runs,
                       const NdtReplay* ndt) {
  ASSIGN_OR_RETURN(const Trajectory tracked, TrackedPoses(runs[kLocalize].estimates));
  const Trajectory& reference = inputs.truth ? *inputs.truth : tracked;
  std::cout << (inputs.truth ? "\nHorizontal error against the simulated truth\n"
                             : "\nHorizontal distance from localize, for want of a truth\n");
  RETURN_IF_ERROR(CheckLocalizer("localize", runs[kLocalize].estimates, reference));
  RETURN_IF_ERROR(CheckLocalizer("with tracking", runs[kWithTracking].estimates, reference));
  RETURN_IF_ERROR(CheckOdometry(runs[kOdometry].estimates, reference));
  if (ndt == nullptr) return absl::OkStatus();
  ASSIGN_OR_RETURN(const double error_m, PrintError("NDT", {ndt->poses()}, reference));
  if (error_m > kNdtLostM) std::cerr << "warning: NDT lost track; its time is not typical\n";
  return absl::OkStatus();
}

bool ReportSharesOfNdt(const BenchInputs& inputs, const HeldDrive& drive,
                       const std::vector<PipelineRuns>& runs, double ndt_s) {
  const auto share = [&](const char* what, double cpu_s, double least) {
    return ReportTarget(absl::StrFormat("%s, %.2f ms, over NDT", what, drive.MsAFrame(cpu_s)),
                        absl::StrFormat("1/%.1f", ndt_s / cpu_s), "",
                        absl::StrFormat("at most 1/%g", least), ndt_s >= least * cpu_s);
  };
  std::cout << '\n';
  Report(inputs.cloud.empty() ? "NDT a frame, on the means of the map's voxels"
                              : "NDT a frame, on the map's cloud",
         drive.MsAFrame(ndt_s), "ms");
  bool met = share("localize", runs[kLocalize].Median().TotalSeconds(), kLeastLocalizeSpeedUp);
  met &= share("odometry", runs[kOdometry].Median().TotalSeconds(), kLeastOdometrySpeedUp);
  met &= share("object tracking", runs[kWithTracking].Median().StageSeconds(Stage::kObjects),
               kLeastTrackingSpeedUp);
  return met;
}

}  // namespace

absl::StatusOr<bool> MeasureSpeed(const BenchInputs& inputs, const HeldDrive& drive,
                                  bool with_ndt) {
  const std::vector<PipelineSetup> setups = {
      {.drive = &drive, .map = inputs.map, .start = inputs.start, .tracks_objects = false},
      {.drive = &drive, .map = inputs.map, .start = inputs.start, .tracks_objects = true},
      {.drive = &drive, .tracks_objects = false}};
  std::vector<PipelineRuns> lender;
  std::unique_ptr<NdtReplay> ndt;
  if (with_ndt) {
    ASSIGN_OR_RETURN(lender, TimeInTurns({setups[kLocalize]}, 1));
    RETURN_IF_ERROR(TrackedPoses(lender.front().estimates).status());
    ASSIGN_OR_RETURN(const std::vector<Eigen::Vector3f> map, NdtMapAboutStart(inputs));
    ndt = std::make_unique<NdtReplay>(drive, inputs.start, map, lender.front().estimates);
  }
  const auto run_ndt = [&](double share) {
    if (ndt) ndt->RunTo(share);
  };
  ASSIGN_OR_RETURN(const std::vector<PipelineRuns> runs,
                   TimeInTurns(setups, inputs.rounds, run_ndt));
  PrintStages(drive, runs);
  RETURN_IF_ERROR(CheckRuns(inputs, runs, ndt.get()));
  const bool quick = !ndt || ReportSharesOfNdt(inputs, drive, runs, ndt->cpu_s());
  return ReportSlowFrames(runs[kWithTracking]) && quick;
}

}  // namespace pilotage
