#include <csignal>
#include <exception>
#include <iostream>
#include <memory>
#include <string>

#include <CLI/CLI.hpp>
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

  // gRPC would precede our message about a port in use with a screen of its own.
  gpr_set_log_function([](gpr_log_func_args*) {});
  auto server = pilotage::MapServer::Start(options);
  if (!server.ok()) {
    std::cerr << "pilotage-server: " << server.status().message() << '\n';
    return absl::IsInvalidArgument(server.status()) ? kWrongCall : kFailed;
  }
  gpr_set_log_function([](gpr_log_func_args* entry) { spdlog::warn("gRPC: {}", entry->message); });

  const pilotage::MapInfo& map = (*server)->map();
  spdlog::info("serving {}: map {}, version {}, {} tiles", options.map.string(), map.id,
               map.version, map.tile_versions.size());
  spdlog::info("gRPC on {}", (*server)->grpc_address());
  spdlog::info("HTTP on http://{}/", (*server)->http_address());
  if (options.insecure) spdlog::warn("anyone who reaches these ports can read the map and report");

  int signal = 0;
  sigwait(&stop_signals, &signal);
  server->reset();
  spdlog::info("stopped");
  return 0;
}

int Run(int argc, char** argv) {
  CLI::App app("Serves a map's tiles to vehicles, and takes in their poses.", "pilotage-server");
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
