// `./run bench onboard`: what the onboard pipeline costs in time and memory, and how that grows.
#include <algorithm>
#include <filesystem>
#include <iostream>
#include <optional>
#include <string>
#include <vector>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/formats/recording.h"
#include "tools/bench/bench_main.h"
#include "tools/bench/onboard_parts.h"
#include "tools/bench/run_pilotage.h"
#include "tools/bench/scratch.h"
#include "tools/commands/interrupt.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

struct Options {
  BenchInputs inputs;        // without a recording, one is simulated
  std::vector<double> init;  // x, y, z, yaw in degrees
  double duration_s = 60;
  std::vector<std::string> only;

  bool Wants(const char* part) const { return only.empty() || std::ranges::count(only, part) > 0; }
  bool WantsStages() const { return Wants("stages") || Wants("speed"); }
  bool NeedsRecording() const { return WantsStages() || Wants("memory") || Wants("map"); }
};

absl::Status Simulate(double duration_s, BenchInputs& inputs) {
  const fs::path& folder = inputs.scratch;
  std::cerr << "Simulating the drive\n";
  RETURN_IF_ERROR(RunPilotage({"sim", kBenchScenario, absl::StrCat("--seed=", kBenchSeed),
                               absl::StrCat("--duration=", duration_s), "--out", folder},
                              folder)
                      .status());
  inputs.recording = folder / "drive.bag";
  inputs.cloud = folder / "map.pcd";
  inputs.rig = folder / "rig.yaml";
  ASSIGN_OR_RETURN(const Trajectory truth, ReadTrajectory(folder / "drive.tum"));
  const Pose& first = truth.poses.front().pose;
  inputs.start = LevelPose(first.translation() + Eigen::Vector3d(0.3, -0.3, 0),
                           Yaw(first.linear()) + Radians(1));
  inputs.truth = truth;
  return absl::OkStatus();
}

absl::StatusOr<BenchInputs> Prepare(const Options& options, const fs::path& scratch) {
  BenchInputs inputs = options.inputs;
  inputs.scratch = scratch;
  if (inputs.recording.empty()) {
    RETURN_IF_ERROR(Simulate(options.NeedsRecording() ? options.duration_s : 1, inputs));
  } else {
    const std::vector<double>& init = options.init;
    inputs.start = LevelPose({init[0], init[1], init[2]}, Radians(init[3]));
  }
  if (inputs.map.empty()) {
    inputs.map = scratch / "map";
    RETURN_IF_ERROR(
        RunPilotage({"map", "import", inputs.cloud, "--out", inputs.map}, scratch).status());
  }
  return inputs;
}

absl::StatusOr<HeldDrive> ReadDrive(const BenchInputs& inputs) {
  RigConfig rig;
  if (!inputs.rig.empty()) {
    ASSIGN_OR_RETURN(rig, ReadRigFile(inputs.rig));
  }
  ASSIGN_OR_RETURN(Recording recording, Recording::Open(inputs.recording, rig));
  return HoldDrive(recording.rig(), [&] { return recording.Next(); });
}

absl::StatusOr<bool> MeasureOnRecording(const Options& options, const BenchInputs& inputs) {
  bool met = true;
  double memory_mb = 0;
  if (options.Wants("memory") || options.Wants("map")) {
    std::cerr << "Measuring memory\n";
    ASSIGN_OR_RETURN(memory_mb, PeakMemoryMb(inputs, inputs.map));
    met &= ReportMemory(memory_mb);
  }
  std::optional<LargerMap> larger;
  if (options.Wants("map")) {
    ASSIGN_OR_RETURN(larger, MakeLargerMap(inputs));
  }
  if (!options.WantsStages() && !larger) return met;
  std::cerr << "Timing the pipelines\n";
  ASSIGN_OR_RETURN(const HeldDrive drive, ReadDrive(inputs));
  if (options.WantsStages()) {
    ASSIGN_OR_RETURN(const bool part, MeasureSpeed(inputs, drive, options.Wants("speed")));
    met &= part;
  }
  if (larger) {
    ASSIGN_OR_RETURN(const bool part, MeasureLargerMap(inputs, drive, memory_mb, *larger));
    met &= part;
  }
  return met;
}

absl::StatusOr<bool> Run(const Options& options) {
  const InterruptGuard interrupt;  // so that the scratch folder is removed first
  ASSIGN_OR_RETURN(const Scratch scratch, Scratch::Make());
  ASSIGN_OR_RETURN(const BenchInputs inputs, Prepare(options, scratch.path()));
  ASSIGN_OR_RETURN(bool met, MeasureOnRecording(options, inputs));
  const auto runs_on_yard = [&](const char* part) {
    if (!options.Wants(part)) return false;
    if (!inputs.truth) std::cout << "\nSkipped '" << part << "', which needs the simulated yard.\n";
    return inputs.truth.has_value();
  };
  if (runs_on_yard("beams")) {
    ASSIGN_OR_RETURN(const bool part, MeasureBeams(inputs, options.duration_s));
    met &= part;
  }
  if (runs_on_yard("import")) {
    ASSIGN_OR_RETURN(const bool part, MeasureImport(inputs));
    met &= part;
  }
  return met;
}

void AddOptions(CLI::App& app, Options& options) {
  BenchInputs& inputs = options.inputs;
  auto* recording = app.add_option("--recording", inputs.recording, "Instead of a simulated drive")
                        ->type_name("RECORDING");
  auto* cloud = app.add_option("--cloud", inputs.cloud, "The recording's map, as a point cloud")
                    ->type_name("CLOUD");
  auto* map = app.add_option("--map", inputs.map,
                             "Or as a store. NDT gets --cloud if given, or else the voxels' means")
                  ->type_name("MAP");
  auto* init = app.add_option("--init", options.init, "The recording's rough first pose")
                   ->type_name("X,Y,Z,YAW_DEG")
                   ->delimiter(',')
                   ->expected(4);
  auto* rig = app.add_option("--rig", inputs.rig, "The recording's rig")->type_name("RIG");
  for (CLI::Option* part : {cloud, map, init, rig}) part->needs(recording);
  recording->needs(init);
  app.add_option("--duration", options.duration_s, "Of the simulated drive")
      ->type_name("SECONDS")
      ->capture_default_str()
      ->excludes(recording);
  app.add_option("--only", options.only, "Run only these parts; stages is speed without NDT")
      ->type_name("NAME,...")
      ->delimiter(',')
      ->check(CLI::IsMember({"stages", "speed", "memory", "map", "beams", "import"}));
  app.add_option("--rounds", inputs.rounds, "How often each pipeline is timed")
      ->capture_default_str()
      ->check(CLI::Range(1, 99));
  app.callback([&inputs] {
    if (!inputs.recording.empty() && inputs.cloud.empty() && inputs.map.empty()) {
      throw CLI::RequiresError("--recording", "--cloud or --map");
    }
  });
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  pilotage::Options options;
  return pilotage::BenchMain(
      "onboard", "The onboard pipeline's time against PCL NDT's, its memory, and how both grow.",
      argc, argv, [&](CLI::App& app) { pilotage::AddOptions(app, options); },
      [&] { return pilotage::Run(options); });
}
