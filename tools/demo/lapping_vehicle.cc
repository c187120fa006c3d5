#include "tools/demo/lapping_vehicle.h"

#include <chrono>
#include <memory>
#include <optional>
#include <thread>
#include <utility>
#include <variant>

#include <absl/strings/str_cat.h>

#include "client/live/live_pipeline.h"
#include "core/status_macros.h"
#include "tools/demo/demo_folder.h"
#include "tools/sim/simulation.h"
#include "tools/trial/submap_pass.h"

namespace pilotage::demo {
namespace {

// A simulation's traffic and path grow with its length, so one follows another. Each is of whole
// laps, and begins where the last ended.
constexpr int kLapsPerShift = 4;
constexpr std::uint64_t kOutboxBytes = std::uint64_t{32} << 20;

// Anticlockwise. Two vehicles start in each lane, clear of the corners.
sim::Route Lap(const sim::Yard& yard, int index) {
  const Eigen::Vector2d far(yard.length_m(), yard.width_m());
  sim::Route route;
  route.waypoints = {{index < 2 ? 30 : far.x() - 30, 0}, {far.x(), 0}, far, {0, far.y()}, {0, 0}};
  if (index % 2 == 1) {
    for (Eigen::Vector2d& waypoint : route.waypoints) waypoint = far - waypoint;
  }
  route.loop = route.rolling = true;
  return route;
}

// Sweeps take nearly all the time, so the two LiDARs take turns to leave one out.
void HalveSweeps(sim::Scenario& scenario) {
  constexpr double kPeriodS = sim::Lidar::kPeriodS;
  for (int turn = 0; turn * kPeriodS < scenario.duration_s; ++turn) {
    scenario.faults.dropouts.push_back(
        {turn % 2 == 0 ? sim::Sensor::kFrontLidar : sim::Sensor::kRearLidar,
         {turn * kPeriodS, (turn + 1) * kPeriodS}});
  }
}

// In every other shift the yard is as surveyed again, so there is always a change to find.
sim::Scenario Shift(int index, int shift) {
  sim::Scenario scenario = ChangedYard();
  if (shift % 2 == 1) scenario.at_drive = scenario.at_survey;
  scenario.vehicle = index;
  scenario.pass = shift * kLappingVehicles + index;
  scenario.route = Lap(scenario.yard, index);
  const double lap_m = 2 * (scenario.yard.length_m() + scenario.yard.width_m());
  scenario.duration_s = kLapsPerShift * lap_m / scenario.route.speed_mps;
  if (index == kLappingVehicles - 1) {
    scenario.faults = sim::NamedScenario("knocked").value().faults;
  }
  HalveSweeps(scenario);
  return scenario;
}

LiveOptions Options(const std::string& name, const std::string& server,
                    const std::filesystem::path& folder, const std::atomic<bool>& stop,
                    ThinnedWarnings& warnings) {
  LiveOptions options;
  options.link.address = server;
  options.link.vehicle = name;
  options.link.state_dir = folder / kVehicles / name;
  options.link.outbox_bytes = kOutboxBytes;
  // Ctrl-C reaches the server too, and its going is no news.
  options.log = [name, &stop, &warnings](Severity severity, const std::string& line) {
    if (severity != Severity::kWarning || stop) return;
    warnings.Warn(line.substr(0, line.find_first_of(":,0123456789")),
                  absl::StrCat(name, ": ", line));
  };
  return options;
}

}  // namespace

absl::Status DriveLaps(int index, const std::string& server, const std::filesystem::path& folder,
                       const std::atomic<bool>& stop, ThinnedWarnings& warnings) {
  std::optional<sim::Simulation> simulation(std::in_place, Shift(index, 0), kSeed);
  ASSIGN_OR_RETURN(
      const std::unique_ptr<LivePipeline> pipeline,
      LivePipeline::Start(Options(VehicleName(Shift(index, 0)), server, folder, stop, warnings)));
  RETURN_IF_ERROR(pipeline->SetRig({simulation->rig()}));
  RETURN_IF_ERROR(pipeline->SetPose({simulation->RoughStart()}));

  using std::chrono::nanoseconds;
  const auto began = std::chrono::steady_clock::now();
  const TimeNs began_ns = nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
  TimeNs driven_ns = 0;  // in earlier shifts
  for (int shift = 0; !stop;) {
    std::optional<Measurement> measurement = simulation->Next();
    if (!measurement) {
      driven_ns += simulation->end_time() - simulation->start_time();
      simulation.emplace(Shift(index, ++shift), kSeed);
      continue;
    }
    const TimeNs to_elapsed = driven_ns - simulation->start_time();
    std::visit([&](auto& each) { each.time += began_ns + to_elapsed; }, *measurement);
    std::this_thread::sleep_until(began + nanoseconds(simulation->arrival_time() + to_elapsed));
    RETURN_IF_ERROR(pipeline->Push(*std::move(measurement)));
  }
  return absl::OkStatus();
}

}  // namespace pilotage::demo
