#include "tools/sim/sim_command.h"

#include <algorithm>
#include <array>
#include <system_error>
#include <variant>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>

#include "core/status_macros.h"
#include "storage/files.h"
#include "storage/formats/bag_writer.h"
#include "storage/formats/pcd_writer.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/trajectory_file.h"
#include "tools/commands/console.h"
#include "tools/commands/interrupt.h"
#include "tools/sim/simulation.h"
#include "tools/sim/traffic_files.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr const char* kCloud = "map.pcd";
constexpr const char* kBag = "drive.bag";
constexpr const char* kTruth = "drive.tum";
constexpr const char* kRig = "rig.yaml";
constexpr const char* kObjects = "objects.csv";
constexpr const char* kDetections = "detections.csv";
constexpr std::array kFiles = {kCloud, kBag, kTruth, kRig, kObjects, kDetections};
constexpr TimeNs kTruthPeriod = 10'000'000;

absl::Status CheckNothingIsReplaced(const fs::path& folder) {
  std::error_code ignored;
  for (const char* name : kFiles) {
    if (fs::exists(fs::symlink_status(folder / name, ignored))) {
      return absl::AlreadyExistsError(absl::StrCat(
          (folder / name).string(), ": already exists; remove it, or choose another --out"));
    }
  }
  return absl::OkStatus();
}

absl::Status WriteTruth(const sim::Simulation& simulation, const fs::path& path) {
  std::vector<StampedPose> rows;
  for (TimeNs time = sim::kStartTime; time <= simulation.end_time(); time += kTruthPeriod) {
    rows.push_back({time, simulation.TruthAt(time).map_from_base});
  }
  return WriteTum(path, rows);
}

absl::Status WriteBagAndTraffic(sim::Simulation& simulation, const fs::path& folder,
                                const InterruptGuard& interrupt) {
  ASSIGN_OR_RETURN(BagWriter bag, BagWriter::Create(folder / kBag, simulation.rig()));
  ASSIGN_OR_RETURN(TrafficFiles traffic,
                   TrafficFiles::Create(folder / kObjects, folder / kDetections));
  ProgressLine progress("Simulating");
  while (const std::optional<Measurement> next = simulation.Next()) {
    RETURN_IF_ERROR(interrupt.Check());
    RETURN_IF_ERROR(bag.Write(*next, simulation.arrival_time()));
    if (const Sweep* sweep = std::get_if<Sweep>(&*next); sweep != nullptr && sweep->lidar == 0) {
      RETURN_IF_ERROR(traffic.Write(simulation, sweep->time));
    }
    progress.Show(Seconds(TimeOf(*next) - sim::kStartTime) /
                  Seconds(simulation.end_time() - sim::kStartTime));
  }
  RETURN_IF_ERROR(bag.Commit());
  return traffic.Commit();
}

// The bag takes longest and comes first, so that even a killed run seldom leaves a file.
absl::Status WriteDrive(sim::Simulation& simulation, const fs::path& folder,
                        const InterruptGuard& interrupt) {
  RETURN_IF_ERROR(WriteBagAndTraffic(simulation, folder, interrupt));
  RETURN_IF_ERROR(WritePcd(folder / kCloud, simulation.Survey()));
  RETURN_IF_ERROR(WriteTruth(simulation, folder / kTruth));
  RigConfig rig;
  rig.base_frame = "base_link";
  rig.body = simulation.rig().body;
  return WriteRigFile(folder / kRig, rig);
}

absl::Status WriteAllOrNone(sim::Simulation& simulation, const fs::path& folder) {
  const InterruptGuard interrupt;
  std::error_code error;
  const bool made = fs::create_directories(folder, error);
  if (error) return FileError(folder, "make the folder", error.value());
  ASSIGN_OR_RETURN(const FileDescriptor lock, LockFolder(folder));
  RETURN_IF_ERROR(CheckNothingIsReplaced(folder));
  absl::Status status = WriteDrive(simulation, folder, interrupt);
  if (!status.ok()) {
    for (const char* name : kFiles) fs::remove(folder / name, error);
    if (made) fs::remove(folder, error);
  }
  return status;
}

std::string ShellWord(const fs::path& path) {
  std::string text = path.string();
  if (text.starts_with('-')) text.insert(0, "./");
  const auto plain = [](char letter) {
    return absl::ascii_isalnum(letter) ||
           std::string_view("/._-").find(letter) != std::string::npos;
  };
  if (std::all_of(text.begin(), text.end(), plain)) return text;
  return absl::StrCat("'", absl::StrReplaceAll(text, {{"'", R"('\'')"}}), "'");
}

std::string NextSteps(const fs::path& folder, const Pose& start) {
  const auto file = [&](const char* name) { return ShellWord(folder / name); };
  const Eigen::Vector3d place = start.translation();
  return absl::StrCat(
      absl::StrFormat("  pilotage map import %s --out %s\n", file(kCloud), file("map")),
      absl::StrFormat(
          "  pilotage localize %s --map %s --rig %s --init=%.1f,%.1f,%.1f,%.0f --out %s\n",
          file(kBag), file("map"), file(kRig), place.x(), place.y(), place.z(),
          Degrees(Yaw(start.linear())), file("estimate.tum")),
      absl::StrFormat("  pilotage eval %s %s --plot %s\n", file("estimate.tum"), file(kTruth),
                      file("error.png")));
}

}  // namespace

absl::Status RunSim(const SimOptions& options, std::ostream& out) {
  ASSIGN_OR_RETURN(sim::Scenario scenario, sim::NamedScenario(options.scenario));
  scenario.duration_s = options.duration_s.value_or(scenario.duration_s);
  sim::Simulation simulation(scenario, options.seed);
  RETURN_IF_ERROR(WriteAllOrNone(simulation, options.out));
  out << absl::StrFormat(
             "Simulated %g s of '%s' in %s. To localize the drive and measure the error:\n\n",
             scenario.duration_s, options.scenario, options.out.string())
      << NextSteps(options.out, simulation.RoughStart());
  return absl::OkStatus();
}

}  // namespace pilotage
