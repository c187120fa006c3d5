// `./run bench fleet [PART...]`: what a large fleet costs one server, and where that saturates.
#include <algorithm>
#include <array>
#include <filesystem>
#include <iostream>
#include <string>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <absl/synchronization/mutex.h>
#include <grpc/support/log.h>
#include <sys/resource.h>

#include "core/status_macros.h"
#include "tools/bench/bench_main.h"
#include "tools/bench/fleet_parts.h"
#include "tools/bench/scratch.h"

namespace pilotage {
namespace {

struct Part {
  const char* name;
  absl::StatusOr<bool> (*measure)(const FleetInputs&);
};

constexpr std::array kParts = {
    Part{"steady", MeasureFleet},
    Part{"growth", MeasureGrowth},
    Part{"reconnect", MeasureReconnect},
    Part{"saturate", MeasureSaturation},
};

struct Call {
  std::vector<std::string> parts = {"growth", "reconnect", "saturate"};
  FleetBenchOptions options;
  std::filesystem::path keep;

  bool Has(const char* part) const { return std::ranges::count(parts, part) > 0; }
};

absl::Status AllowConnections(int vehicles) {
  const rlim_t needed = 5 * static_cast<rlim_t>(vehicles) + 256;
  rlimit files = {};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  if (files.rlim_cur >= needed && setrlimit(RLIMIT_NOFILE, &files) == 0) return absl::OkStatus();
  return absl::ResourceExhaustedError(
      absl::StrCat(vehicles, " vehicles need ", needed, " open files; raise `ulimit -Hn`"));
}

absl::StatusOr<bool> Measure(const Call& call) {
  const FleetBenchOptions& options = call.options;
  const int vehicles = std::max(options.vehicles + options.vehicles / kVehiclesPerBystander,
                                call.Has("saturate") ? options.most : 0);
  RETURN_IF_ERROR(AllowConnections(vehicles));
  // gRPC would log each connection that is given up. The tally has the failures.
  gpr_set_log_function([](gpr_log_func_args*) {});
  // As in the daemons.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  ASSIGN_OR_RETURN(const Scratch scratch, Scratch::Make());
  const std::filesystem::path folder = call.keep.empty() ? scratch.path() : call.keep;
  ASSIGN_OR_RETURN(const CopiedSite site, CopiedSite::Prepare(folder, {}));
  const FleetInputs inputs = {options, site, {folder / "tls"}};
  RETURN_IF_ERROR(inputs.credentials.Issue(vehicles));
  std::cout << absl::StrFormat(
      "A simulated site of %.2f km² in %d tiles. Vehicles drive at %g m/s, and send %d kB for each "
      "%g m.\n",
      MapBounds(site.map()).volume() / 1e6, site.map().tile_versions.size(), CopiedSite::kSpeedMps,
      site.mean_submap_bytes() / 1000, CopiedSite::kStretchM);
  bool met = true;
  for (const Part& part : kParts) {
    if (!call.Has(part.name)) continue;
    const absl::StatusOr<bool> result = part.measure(inputs);
    if (absl::IsCancelled(result.status())) return result.status();
    if (!result.ok()) {
      std::cerr << "bench-fleet: " << part.name << ": " << result.status().message() << '\n';
    }
    met = result.value_or(false) && met;
  }
  return met;
}

void AddOptions(CLI::App& app, Call& call) {
  std::vector<std::string> names(kParts.size());
  std::ranges::transform(kParts, names.begin(), &Part::name);
  FleetBenchOptions& options = call.options;
  app.option_defaults()->always_capture_default();
  app.add_option("PART", call.parts, "The parts to run; growth includes steady")
      ->check(CLI::IsMember(names));
  app.add_option("--vehicles", options.vehicles, "In the fleet")->check(CLI::Range(1, 3900));
  app.add_option("--seconds", options.seconds, "Of steady driving; saturate takes a quarter a size")
      ->check(CLI::Range(1, 86'400));
  app.add_option("--outbox-mb", options.outbox_mb, "On each vehicle, for reconnect")
      ->check(CLI::Range(0.1, 2000.0));
  app.add_option("--step", options.step, "Vehicles that saturate adds at a time")
      ->check(CLI::Range(1, 4096));
  app.add_option("--most", options.most, "Vehicles at which saturate gives up")
      ->check(CLI::Range(1, 4096));
  app.add_option("--retain-mb", options.retain_mb,
                 "The server's; a large one shows the journal's growth")
      ->check(CLI::Range(1, 1 << 20));
  app.add_option("--frozen-copies", options.frozen_copies,
                 "Of the yard's 55, those whose 17 changes wait for good")
      ->check(CLI::Range(0, 54));
  app.add_option("--keep", call.keep,
                 "A folder that keeps map, submaps and certificates for reuse");
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  pilotage::Call call;
  return pilotage::BenchMain(
      "fleet", "Drives a simulated fleet against a real server.", argc, argv,
      [&](CLI::App& app) { pilotage::AddOptions(app, call); },
      [&] { return pilotage::Measure(call); });
}
