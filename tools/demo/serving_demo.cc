#include <array>
#include <atomic>
#include <chrono>
#include <csignal>
#include <thread>
#include <vector>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "service/listen_address.h"
#include "tools/commands/console.h"
#include "tools/demo/demo.h"
#include "tools/demo/demo_folder.h"
#include "tools/demo/lapping_vehicle.h"
#include "tools/demo/local_server.h"

namespace pilotage {
namespace {

std::atomic<bool> stopping = false;

// The first signal ends the demo in good order, and the same one again ends the process.
void StopOnSignals() {
  struct sigaction action = {};
  action.sa_handler = [](int) { stopping = true; };
  action.sa_flags = static_cast<int>(SA_RESTART | SA_RESETHAND);
  for (const int signal : {SIGINT, SIGTERM}) sigaction(signal, &action, nullptr);
}

absl::Status CheckHttp(const std::string& address) {
  ASSIGN_OR_RETURN(const HostPort http, ResolveListenAddress(address, /*anywhere=*/true));
  if (IsLoopback(http.host)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("--http ", address, ": the demo serves only on loopback; give 127.0.0.1:PORT, ",
                   "and reach it from elsewhere through a tunnel"));
}

// Returns when it is time to stop, or the server or a vehicle has failed.
absl::Status KeepDriving(LocalServer& server, const ServeOptions& options) {
  std::array<absl::Status, demo::kLappingVehicles> results;
  // On a busy computer each vehicle would warn several times a second.
  ThinnedWarnings warnings(Warn);
  std::vector<std::jthread> vehicles;
  vehicles.reserve(results.size());
  for (int i = 0; i < demo::kLappingVehicles; ++i) {
    vehicles.emplace_back([&, i] {
      results[i] = demo::DriveLaps(i, server.address, options.folder, stopping, warnings);
      stopping = true;
    });
  }
  const auto began = std::chrono::steady_clock::now();
  const auto is_over = [&] {
    const std::chrono::duration<double> driven = std::chrono::steady_clock::now() - began;
    return options.duration_s && driven.count() >= *options.duration_s;
  };
  while (!stopping && !is_over() && !server.process.HasEnded()) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  absl::Status status;
  if (!stopping.exchange(true) && server.process.HasEnded()) {
    status = absl::UnavailableError(
        absl::StrCat("pilotage-server has ended; see ", (options.folder / demo::kLog).string()));
  }
  vehicles.clear();
  for (const absl::Status& result : results) status.Update(result);
  return status;
}

}  // namespace

absl::Status ServeDemo(const ServeOptions& options, std::ostream& out) {
  RETURN_IF_ERROR(CheckHttp(options.http));
  ASSIGN_OR_RETURN(const std::filesystem::path program, ProgramBeside("pilotage-server"));
  StopOnSignals();
  ASSIGN_OR_RETURN(const FileDescriptor lock, demo::PrepareFolder(options.folder));
  if (stopping) return absl::OkStatus();
  absl::StatusOr<LocalServer> server = StartDaemon(
      program,
      {"--map=" + (options.folder / demo::kMap).string(), "--listen=127.0.0.1:0",
       "--http=" + options.http, "--min-span-minutes=1", "--zone-tiles=2", "--retain-mb=64"},
      options.folder / demo::kLog);
  if (!server.ok()) return stopping ? absl::OkStatus() : server.status();
  out << "Console:      " << server->http_url << '\n'
      << "Command line: pilotage status --server " << server->address << '\n'
      << std::flush;
  Tell(
      "Four vehicles drive laps, and carrier-4 has a knocked LiDAR. They find two walls that have\n"
      "changed, which are published after a little over a minute. Stop with Ctrl-C.");
  return KeepDriving(*server, options);
}

}  // namespace pilotage
