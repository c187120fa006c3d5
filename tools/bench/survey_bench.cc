// `./run bench survey`: what the refinement buys, and what building a map costs.
#include <algorithm>
#include <chrono>
#include <iostream>
#include <string>
#include <string_view>
#include <vector>

#include <absl/strings/str_format.h>

#include "client/store_tiles.h"
#include "core/status_macros.h"
#include "storage/formats/bag_writer.h"
#include "storage/formats/rig_file.h"
#include "tools/bench/scratch.h"
#include "tools/demo/child_process.h"
#include "tools/survey/drive.h"
#include "tools/trial/trial.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t kSeed = 1;
constexpr double kMostMemoryMb = 2000;
constexpr double kMostSurveyErrorM = 0.04;
constexpr double kMostLocalizedErrorM = 0.03;

bool Report(const std::string& figure, double value, double most) {
  std::cout << absl::StrFormat("  %-44s %8.2f   target: at most %-6g %s\n", figure, value, most,
                               value <= most ? "met" : "MISSED")
            << std::flush;
  return value <= most;
}

struct Judged {
  double rmse_m;
  Pose truth_from_map;
};

absl::StatusOr<Judged> Judge(const survey::Path& path, const sim::Simulation& simulation) {
  std::vector<PosePair> pairs;
  pairs.reserve(path.points.size());
  for (const auto& [time, pose] : path.points) {
    pairs.push_back({time, pose, simulation.TruthAt(time).map_from_base});
  }
  RETURN_IF_ERROR(AlignEstimates(pairs));
  return Judged{MeasureError(pairs).position_m.rmse(),
                pairs.front().estimate * path.points.front().world_from_base.inverse()};
}

// Simulated once, and then held in memory.
class HeldDrive : public survey::DriveSource {
 public:
  explicit HeldDrive(sim::Simulation& simulation) : rig_(simulation.rig()) {
    while (auto next = simulation.Next()) measurements_.push_back(*std::move(next));
  }

  std::string name() const override { return "the simulated drive"; }
  const Rig& rig() const override { return rig_; }
  absl::Status Rewind() override {
    next_ = 0;
    return absl::OkStatus();
  }
  absl::StatusOr<std::optional<Measurement>> Next() override {
    if (next_ == measurements_.size()) return std::nullopt;
    return measurements_[next_++];
  }
  double progress() const override {
    return static_cast<double>(next_) / static_cast<double>(measurements_.size());
  }

 private:
  Rig rig_;
  std::vector<Measurement> measurements_;
  std::size_t next_ = 0;
};

absl::Status Ablate(const std::string& name) {
  sim::Simulation simulation(*sim::NamedScenario(name), kSeed);
  HeldDrive source(simulation);
  ASSIGN_OR_RETURN(const survey::Drive drive, survey::FollowDrive(source));
  const auto print = [&](std::string_view variant, const survey::Path& path) -> absl::Status {
    ASSIGN_OR_RETURN(const Judged judged, Judge(path, simulation));
    std::cout << absl::StrFormat("  %-44s %8.2f\n", std::string(variant), 100 * judged.rmse_m)
              << std::flush;
    return absl::OkStatus();
  };
  std::cout << name << ", without loops: aligned RMS error in cm\n";
  RETURN_IF_ERROR(print("the first pass", drive.first.path));
  const std::vector<std::pair<std::string_view, survey::RefineMethods>> variants = {
      {"refined", {}},
      {"with one pose a sweep, and no IMU or wheels", {.continuous = false}},
      {"without the wheel factor", {.wheels = false}},
      {"without the bundle adjustment", {.bundle = false}}};
  for (const auto& [variant, methods] : variants) {
    ASSIGN_OR_RETURN(const survey::Refined refined, survey::Refine(drive, methods));
    RETURN_IF_ERROR(print(variant, refined.path));
  }
  return absl::OkStatus();
}

// Up and down every lane of a larger yard, and back along a cross road.
sim::Scenario TenTimes(sim::Scenario scenario) {
  sim::Yard& yard = scenario.yard;
  yard.lanes = 12;
  yard.bays = 16;
  scenario.route = {};
  scenario.route.waypoints = {{100, 0}};
  for (int lane = 0; lane < yard.lanes; ++lane) {
    const double end_m = lane % 2 == 0 ? yard.length_m() : 0;
    scenario.route.waypoints.emplace_back(end_m, lane * sim::kLanePitchM);
    const int next = lane + 1 < yard.lanes ? lane + 1 : 0;
    scenario.route.waypoints.emplace_back(end_m, next * sim::kLanePitchM);
  }
  scenario.route.loop = true;
  scenario.duration_s *= 10;
  return scenario;
}

absl::Status Record(sim::Simulation& simulation, const fs::path& folder) {
  ASSIGN_OR_RETURN(BagWriter bag, BagWriter::Create(folder / "drive.bag", simulation.rig()));
  while (const std::optional<Measurement> next = simulation.Next()) {
    RETURN_IF_ERROR(bag.Write(*next, simulation.arrival_time()));
  }
  RETURN_IF_ERROR(bag.Commit());
  RigConfig rig;
  rig.body = simulation.rig().body;
  return WriteRigFile(folder / "rig.yaml", rig);
}

// The mean horizontal error of another vehicle, on another day.
absl::StatusOr<double> Localize(sim::Scenario scenario, const fs::path& map,
                                const Pose& truth_from_map) {
  scenario.vehicle = scenario.pass = 1;
  sim::Simulation simulation(scenario, kSeed);
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(map));
  StoreTiles tiles(store);
  Trial trial = UsualTrial(simulation, &tiles);
  trial.start = truth_from_map.inverse() * *trial.start;
  std::vector<JudgedEstimate> estimates = RunTrial(simulation, trial).estimates;
  for (JudgedEstimate& judged : estimates) judged.truth = truth_from_map.inverse() * judged.truth;
  const DriveScore score = ScoreDrive(estimates);
  if (score.tracked_share < 0.95) return absl::InternalError("the other drive was not tracked");
  return score.error.horizontal_m.mean();
}

absl::StatusOr<bool> Build(const sim::Scenario& scenario, bool localizes) {
  ASSIGN_OR_RETURN(const Scratch scratch, Scratch::Make());
  const fs::path& folder = scratch.path();
  sim::Simulation simulation(scenario, kSeed);
  RETURN_IF_ERROR(Record(simulation, folder));
  ASSIGN_OR_RETURN(const fs::path program, ProgramBeside("pilotage"));
  const auto start = std::chrono::steady_clock::now();
  ASSIGN_OR_RETURN(
      ChildProcess child,
      ChildProcess::Start(program,
                          {"map", "build", folder / "drive.bag", "--rig", folder / "rig.yaml",
                           "--out", folder / "map", "--trajectory", folder / "drive.tum"},
                          folder / "log"));
  const ProcessEnd end = child.Wait();
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
  const std::string log = ReadSmallFile(folder / "log", 1 << 20).value_or("");
  if (end.status != 0) return absl::InternalError("the build failed:\n" + log);

  ASSIGN_OR_RETURN(const Trajectory trajectory, ReadTrajectory(folder / "drive.tum"));
  survey::Path path;
  for (const auto& [stamp, pose] : trajectory.poses) path.points.push_back({stamp, pose});
  ASSIGN_OR_RETURN(const Judged judged, Judge(path, simulation));
  std::cout << log << absl::StrFormat("a simulated drive of %g s\n", scenario.duration_s);
  bool met = Report("time, s", time.count(), scenario.duration_s);
  met &= Report("peak memory, MB", static_cast<double>(end.peak_memory_bytes) / 1e6, kMostMemoryMb);
  met &= Report("aligned RMS error, cm", 100 * judged.rmse_m, 100 * kMostSurveyErrorM);
  if (!localizes) return met;
  ASSIGN_OR_RETURN(const double error_m, Localize(scenario, folder / "map", judged.truth_from_map));
  return Report("another drive on the map, mean error in cm", 100 * error_m,
                100 * kMostLocalizedErrorM) &&
         met;
}

absl::StatusOr<bool> Run(std::string_view part) {
  const sim::Scenario lap = *sim::NamedScenario("lanes");
  if (part == "lap") return Build(lap, /*localizes=*/true);
  if (part == "long") return Build(TenTimes(lap), /*localizes=*/false);
  for (const char* name : {"slip", "apron"}) RETURN_IF_ERROR(Ablate(name));
  return true;
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  // The ablation is last, as a child's peak memory would count what it has held.
  const std::vector<std::string_view> all = {"lap", "long", "ablation"};
  if (argc > 2 || (argc == 2 && std::ranges::count(all, argv[1]) == 0)) {
    std::cerr << "usage: ./run bench survey [lap|long|ablation]\n"
                 "For the long drive, TMPDIR needs 20 GB.\n";
    return 2;
  }
  bool met = true;
  for (const std::string_view part : all) {
    if (argc == 2 && part != argv[1]) continue;
    const absl::StatusOr<bool> result = pilotage::Run(part);
    if (!result.ok()) std::cerr << "bench-survey: " << result.status().message() << '\n';
    met = met && result.value_or(false);
  }
  return met ? 0 : 1;
}
