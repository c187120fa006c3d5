// `./run bench onboard`: the localizer's CPU time against PCL NDT's, the tracker's, and peak
// memory.
#include <exception>
#include <filesystem>
#include <iostream>
#include <string>
#include <vector>

#include <CLI/CLI.hpp>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/files.h"
#include "tools/bench/scratch.h"
#include "tools/bench/timed_runs.h"
#include "tools/commands/interrupt.h"
#include "tools/demo/child_process.h"
#include "tools/eval/trajectory_error.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr double kLeastSpeedUp = 8;
constexpr double kMostTrackingMs = 2;
constexpr double kMostMemoryMb = 250;
constexpr double kNdtLostM = 2;

struct Options {
  fs::path recording;  // empty to simulate one
  fs::path cloud;
  fs::path rig;
  std::vector<double> init;  // x, y, z, yaw in degrees
  double duration_s = 60;
  fs::path truth;  // known only for a simulated drive
};

absl::StatusOr<ProcessEnd> RunPilotage(const std::vector<std::string>& arguments,
                                       const fs::path& scratch) {
  std::cerr << "Running pilotage " << arguments.front() << '\n';
  ASSIGN_OR_RETURN(const fs::path program, ProgramBeside("pilotage"));
  ASSIGN_OR_RETURN(ChildProcess child, ChildProcess::Start(program, arguments, scratch / "log"));
  const ProcessEnd end = child.Wait();
  if (end.status == 0) return end;
  return absl::InternalError(absl::StrCat("pilotage ", arguments.front(), " ended with status ",
                                          end.status, ":\n",
                                          ReadSmallFile(scratch / "log", 1 << 20).value_or("")));
}

absl::StatusOr<Options> Simulate(double duration_s, const fs::path& scratch) {
  RETURN_IF_ERROR(
      RunPilotage({"sim", "lanes", absl::StrCat("--duration=", duration_s), "--out", scratch},
                  scratch)
          .status());
  ASSIGN_OR_RETURN(const Trajectory truth, ReadTrajectory(scratch / "drive.tum"));
  const Pose& first = truth.poses.front().pose;
  const Eigen::Vector3d rough = first.translation() + Eigen::Vector3d(0.3, -0.3, 0);
  return Options{.recording = scratch / "drive.bag",
                 .cloud = scratch / "map.pcd",
                 .rig = scratch / "rig.yaml",
                 .init = {rough.x(), rough.y(), rough.z(), Degrees(Yaw(first.linear())) + 1},
                 .truth = scratch / "drive.tum"};
}

// A child's peak counts what its parent held when it started. So this comes before this process
// loads anything, and simulating and importing are left to other processes.
absl::StatusOr<double> PeakMemoryMb(const Options& options, const BenchDrive& drive,
                                    const fs::path& scratch) {
  const std::vector<double>& init = options.init;
  std::vector<std::string> arguments = {
      "localize",
      drive.recording,
      "--map",
      drive.map,
      "--threads=1",
      "--out",
      scratch / "out.tum",
      absl::StrFormat("--init=%.6f,%.6f,%.6f,%.6f", init[0], init[1], init[2], init[3])};
  if (!options.rig.empty()) arguments.insert(arguments.end(), {"--rig", options.rig});
  ASSIGN_OR_RETURN(const ProcessEnd end, RunPilotage(arguments, scratch));
  return static_cast<double>(end.peak_memory_bytes) / 1e6;
}

absl::StatusOr<ErrorStatistics> HorizontalError(const Trajectory& estimate,
                                                const Trajectory& truth) {
  ASSIGN_OR_RETURN(const std::vector<PosePair> pairs, PairPoses(estimate, truth));
  return MeasureError(pairs).horizontal_m;
}

// The poses while tracking, which must be most: a localizer may be quick because it is lost.
absl::StatusOr<Trajectory> Tracked(const LocalizerRun& run) {
  Trajectory tracked;
  for (const Estimate& estimate : run.estimates) {
    if (estimate.status != TrackingStatus::kTracking) continue;
    tracked.poses.push_back({estimate.time, estimate.map_from_base});
  }
  if (2 * tracked.poses.size() > run.estimates.size()) {
    return tracked;
  }
  return absl::FailedPreconditionError(
      absl::StrCat("the localizer tracked in only ", tracked.poses.size(), " of ",
                   run.estimates.size(), " estimates, so its time means nothing; check --init"));
}

absl::Status PrintErrors(const Options& options, const Trajectory& tracked, const NdtRun& ndt) {
  const auto print = [](const char* name, const ErrorStatistics& error) {
    std::cout << absl::StrFormat("%-32s %8.3f m mean, %.3f m max\n", name, error.mean(),
                                 error.max());
  };
  Trajectory reference = tracked;
  if (!options.truth.empty()) {
    ASSIGN_OR_RETURN(reference, ReadTrajectory(options.truth));
    ASSIGN_OR_RETURN(const ErrorStatistics error, HorizontalError(tracked, reference));
    print("localizer's error (simulated)", error);
  }
  ASSIGN_OR_RETURN(const ErrorStatistics error, HorizontalError({ndt.poses}, reference));
  print(options.truth.empty() ? "NDT's distance from localizer" : "NDT's error (simulated)", error);
  if (error.mean() > kNdtLostM) std::cerr << "warning: NDT lost track; its time is not typical\n";
  return absl::OkStatus();
}

absl::Status PrintTargets(const LocalizerRun& localizer, const NdtRun& ndt, double tracking_cpu_s,
                          double memory_mb) {
  const auto frames = static_cast<double>(ndt.poses.size());
  const double speed_up = ndt.cpu_s / localizer.cpu_s;
  const bool quick = speed_up >= kLeastSpeedUp;
  const double tracking_ms = 1e3 * tracking_cpu_s / frames;
  const bool cheap = tracking_ms <= kMostTrackingMs;
  const bool small = memory_mb <= kMostMemoryMb;
  std::cout << absl::StrFormat(
      "frames, on one thread            %8.0f\n"
      "localizer's CPU time a frame     %8.2f ms\n"
      "NDT's CPU time a frame           %8.2f ms\n"
      "localizer's share of NDT's time  %8s      target: at most 1/%g     %s\n"
      "tracking's CPU time a frame      %8.2f ms   target: at most %g ms    %s\n"
      "peak memory of pilotage localize %8.0f MB   target: at most %g MB  %s\n",
      frames, 1e3 * localizer.cpu_s / frames, 1e3 * ndt.cpu_s / frames,
      absl::StrFormat("1/%.1f", speed_up), kLeastSpeedUp, quick ? "met" : "MISSED", tracking_ms,
      kMostTrackingMs, cheap ? "met" : "MISSED", memory_mb, kMostMemoryMb,
      small ? "met" : "MISSED");
  return quick && cheap && small ? absl::OkStatus() : absl::InternalError("a target was missed");
}

absl::Status Measure(Options options) {
  const InterruptGuard interrupt;  // so that the scratch folder is removed first
  ASSIGN_OR_RETURN(const Scratch folder, Scratch::Make());
  const fs::path& scratch = folder.path();

  if (options.recording.empty()) {
    ASSIGN_OR_RETURN(options, Simulate(options.duration_s, scratch));
  }
  const std::vector<double>& init = options.init;
  BenchDrive drive{options.recording, options.cloud, scratch / "map", RigConfig{},
                   LevelPose({init[0], init[1], init[2]}, Radians(init[3]))};
  if (!options.rig.empty()) {
    ASSIGN_OR_RETURN(drive.rig, ReadRigFile(options.rig));
  }
  RETURN_IF_ERROR(
      RunPilotage({"map", "import", drive.cloud, "--out", drive.map}, scratch).status());
  ASSIGN_OR_RETURN(const double memory_mb, PeakMemoryMb(options, drive, scratch));

  std::cerr << "Timing the localizer, then tracking, then NDT\n";
  ASSIGN_OR_RETURN(const LocalizerRun localizer, TimeLocalizer(drive, /*tracks_objects=*/false));
  ASSIGN_OR_RETURN(const Trajectory tracked, Tracked(localizer));
  ASSIGN_OR_RETURN(const LocalizerRun with_objects, TimeLocalizer(drive, /*tracks_objects=*/true));
  ASSIGN_OR_RETURN(const NdtRun ndt, TimeNdt(drive, localizer.estimates));
  RETURN_IF_ERROR(PrintErrors(options, tracked, ndt));
  return PrintTargets(localizer, ndt, with_objects.tracking_cpu_s, memory_mb);
}

int Run(int argc, char** argv) {
  CLI::App app("Times the localizer and PCL NDT on the same frames, and measures peak memory.",
               "./run bench onboard");
  Options options;
  auto* recording = app.add_option("--recording", options.recording, "Instead of a simulated drive")
                        ->type_name("BAG");
  auto* cloud = app.add_option("--cloud", options.cloud, "The recording's map")->type_name("PCD");
  auto* init = app.add_option("--init", options.init, "The recording's rough first pose")
                   ->type_name("X,Y,Z,YAW_DEG")
                   ->delimiter(',')
                   ->expected(4);
  app.add_option("--rig", options.rig, "The recording's rig")->type_name("RIG")->needs(recording);
  app.add_option("--duration", options.duration_s, "Of the simulated drive")
      ->type_name("SECONDS")
      ->capture_default_str()
      ->excludes(recording);
  for (CLI::Option* part : {cloud, init}) recording->needs(part->needs(recording));
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  const absl::Status status = Measure(options);
  if (!status.ok()) std::cerr << "bench-onboard: " << status.message() << '\n';
  return status.ok() ? 0 : 1;
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  try {
    return pilotage::Run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "bench-onboard: " << error.what() << '\n';
    return 1;
  }
}
