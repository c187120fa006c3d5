#include <csignal>
#include <cstdint>
#include <exception>
#include <iostream>
#include <memory>
#include <string>

#include <CLI/CLI.hpp>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <grpc/support/log.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "server/map_server.h"

namespace {

constexpr int kFailed = 1;
constexpr int kWrongCall = 2;

// Before any thread starts, so that all inherit the mask and only sigwait() sees these.
sigset_t BlockStopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

int Serve(pilotage::MapServerOptions options) {
  const sigset_t stop_signals = BlockStopSignals();
  spdlog::set_default_logger(spdlog::stderr_logger_mt("pilotage-server"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%e%z %l: %v");
  options.warn = [](const std::string& message) { spdlog::warn(message); };
  options.on_commit = [](const pilotage::MapCommit& commit) {
    spdlog::info("published version {}, tiles changed: {}", commit.map->info().version,
                 commit.tiles.size());
  };
  // A limit on the size of files is then a failed write, as a full disk is.
  std::signal(SIGXFSZ, SIG_IGN);

  // gRPC would precede our message about a port in use with a screen of its own.
  gpr_set_log_function([](gpr_log_func_args*) {});
  auto server = pilotage::MapServer::Start(options);
  if (!server.ok()) {
    std::cerr << "pilotage-server: " << server.status().message() << '\n';
    return absl::IsInvalidArgument(server.status()) ? kWrongCall : kFailed;
  }
  gpr_set_log_function([](gpr_log_func_args* entry) { spdlog::warn("gRPC: {}", entry->message); });

  const pilotage::MapInfo map = (*server)->map();
  spdlog::info("serving {}: map {}, version {}, {} tiles", options.map.string(), map.id,
               map.version, map.tile_versions.size());
  spdlog::info("gRPC on {}", (*server)->grpc_address());
  spdlog::info("HTTP on http://{}/", (*server)->http_address());
  if (options.insecure)
    spdlog::warn(
        "anyone who reaches these ports can read the map, and change it by posing as vehicles");

  int signal = 0;
  sigwait(&stop_signals, &signal);
  server->reset();
  spdlog::info("stopped");
  return 0;
}

// Unlike CLI::Range, it refuses "nan".
CLI::Validator Between(double low, double high) {
  const auto check = [low, high](const std::string& text) {
    double value = 0;
    if (absl::SimpleAtod(text, &value) && value >= low && value <= high) return std::string();
    return absl::StrFormat("give a number from %.10g to %.10g", low, high);
  };
  return {check, ""};
}

void AddUpkeepOptions(CLI::App& app, pilotage::MapServerOptions& options) {
  using pilotage::change::kDayS;
  const auto add = [&](const char* flag, const char* kind, const char* help, auto initial,
                       const CLI::Validator& range, const auto& set) {
    app.add_option_function<decltype(initial)>(flag, set,
                                               absl::StrCat(help, ". Default: ", initial))
        ->type_name(kind)
        ->check(range);
  };
  pilotage::change::Rules& rules = options.rules;
  pilotage::Retention& retention = options.retention;
  add("--min-vehicles", "N", "Vehicles that must see a change", rules.min_vehicles,
      Between(1, pilotage::change::kMaxMinVehicles), [&rules](int n) { rules.min_vehicles = n; });
  add("--min-span-minutes", "N", "Sensor time over which they must see it", rules.min_span_s / 60,
      Between(0, 7 * 24 * 60), [&rules](std::int64_t n) { rules.min_span_s = 60 * n; });
  add("--min-probability", "P", "How probable it must be", rules.min_probability,
      Between(0.5, 0.99), [&rules](double p) { rules.min_probability = p; });
  add("--retain-days", "N", "How long the journal and history are kept",
      retention.max_age_s / kDayS, Between(1, 36500),
      [&retention](std::int64_t n) { retention.max_age_s = kDayS * n; });
  add("--retain-mb", "N", "The most that they may hold, in MiB", retention.max_bytes >> 20,
      Between(1, 1 << 30), [&retention](std::uint64_t n) { retention.max_bytes = n << 20; });
}

int Run(int argc, char** argv) {
  CLI::App app("Serves a map's tiles to vehicles, and keeps it true from what they see.",
               "pilotage-server");
  app.set_version_flag("--version", "pilotage-server " PILOTAGE_VERSION);
  pilotage::MapServerOptions options;
  app.add_option("--map", options.map, "The map's folder")->type_name("MAP")->required();
  app.add_option("--listen", options.listen, "Where vehicles connect; port 0 takes a free one")
      ->type_name("HOST:PORT")
      ->required();
  app.add_option("--http", options.http, "Where /metrics, /healthz, /readyz and / are served")
      ->type_name("HOST:PORT")
      ->required();
  app.add_flag("--insecure", options.insecure,
               "Allow addresses other than loopback, without encryption or authentication");
  AddUpkeepOptions(app, options);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kWrongCall;
  }
  return Serve(options);
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return Run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "pilotage-server: " << error.what() << '\n';
    return kFailed;
  }
}
