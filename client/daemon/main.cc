#include <cstdint>
#include <ctime>
#include <iostream>
#include <memory>
#include <string>

#include <malloc.h>
#include <spdlog/spdlog.h>

#include "client/daemon/client_metrics.h"
#include "client/daemon/onboard_listener.h"
#include "client/live/live_pipeline.h"
#include "client/ros/ros_bridge.h"
#include "core/status_macros.h"
#include "service/credentials.h"
#include "service/daemon.h"
#include "service/http_listener.h"
#include "service/listen_address.h"
#include "service/settings.h"

namespace pilotage {
namespace {

constexpr const char* kProgram = "pilotage-client";

struct Configuration {
  LiveOptions live;
  std::string listen = "127.0.0.1:7410";
  std::string http = "127.0.0.1:7411";
  std::filesystem::path http_token_file;
  std::int64_t threads = live.threads;
  std::int64_t cache_mb = static_cast<std::int64_t>(live.link.cache_bytes >> 20);
  std::int64_t outbox_mb = static_cast<std::int64_t>(live.link.outbox_bytes >> 20);
  bool use_ros = false;
  RosOptions ros;

  // Once the settings have been read.
  void Complete() {
    live.threads = static_cast<int>(threads);
    live.link.cache_bytes = cache_mb << 20;
    live.link.outbox_bytes = outbox_mb << 20;
    ros.insecure = live.insecure;
  }
};

void Declare(Configuration& config, Settings& settings) {
  constexpr std::int64_t kMaxFolderMb = 1 << 20;
  ServerTilesOptions& link = config.live.link;
  settings.Add("server", "HOST:PORT,...", "The map server, or up to 8 that keep one map",
               link.address);
  settings.Require();
  settings.Add("state_dir", "DIR", "For tiles, the outbox and the last pose", link.state_dir);
  settings.Require();
  settings.Add("tls", "DIR", "The vehicle's credentials, for mutual TLS", link.tls);
  settings.Add("vehicle", "ID", "Its name, unless the certificate gives it", link.vehicle);
  settings.Add("listen", "HOST:PORT", "Where the vehicle's programs connect", config.listen);
  settings.Add("http", "HOST:PORT", "Where /metrics, /healthz and /readyz are served", config.http);
  settings.Add("http_token_file", "FILE", "The token that /metrics needs", config.http_token_file);
  settings.Add("insecure", "Allow plaintext off loopback", config.live.insecure);
  settings.Add("threads", "For matching a scan", config.threads, 1, 256);
  settings.Add("sim_time", "The sensors' clock does not run in real time: never on a vehicle",
               config.live.sim_time);
  settings.Add("cache_mb", "The most that tiles may take, in MiB", config.cache_mb, 1,
               kMaxFolderMb);
  settings.Add("outbox_mb", "The most that waiting submaps may take, in MiB", config.outbox_mb, 1,
               kMaxFolderMb);
  RosOptions& ros = config.ros;
  settings.Add("ros", "Take sensors from ROS 2 topics, and publish there", config.use_ros);
  settings.Add("rig", "YAML", "Base frame, body, topics and mounts, for ROS 2", ros.rig);
  settings.Add("ros_domain", "As ROS_DOMAIN_ID", ros.domain, 0, 231);
  settings.Add("ros_interface", "NAME", "The network interface for DDS", ros.interface);
  settings.Add("ros_prefix", "NAME", "Of the topics that are published", ros.prefix);
  settings.Add("ros_map_frame", "NAME", "The map's frame", ros.map_frame);
  settings.Add("ros_odom_frame", "NAME", "The frame that never jumps", ros.odom_frame);
  settings.Add("ros_tf", "Publish map to odom to base on /tf", ros.tf);
}

struct Ports {
  HostPort grpc;
  HostPort http;
};

absl::StatusOr<Ports> Check(const Configuration& config) {
  Ports ports;
  ASSIGN_OR_RETURN(ports.grpc, ResolveListenAddress(config.listen, config.live.insecure));
  ASSIGN_OR_RETURN(ports.http, ResolveListenAddress(config.http, config.live.insecure));
  if (!config.http_token_file.empty()) RETURN_IF_ERROR(ReadToken(config.http_token_file).status());
  RETURN_IF_ERROR(LivePipeline::Check(config.live).status());
  if (config.use_ros) {
    RETURN_IF_ERROR(RosBridge::Check(config.ros));
  } else if (!config.ros.rig.empty()) {
    return absl::InvalidArgumentError("`rig` is for `ros`; over gRPC the sender states the rig");
  }
  return ports;
}

// Also of what a running vehicle is only warned.
absl::Status CheckStrictly(const Configuration& config) {
  RETURN_IF_ERROR(Check(config).status());
  if (config.live.link.tls.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const auto credentials, Credentials::Read(config.live.link.tls));
  return credentials->CheckOwn(std::time(nullptr));
}

absl::Status Readiness(const LiveState& state) {
  if (state.usable()) return absl::OkStatus();
  return absl::UnavailableError(
      std::string(StatusName(state.estimate.status)).append(": ").append(state.estimate.reason));
}

absl::Status Serve(const Daemon& daemon, Configuration config) {
  ASSIGN_OR_RETURN(const Ports ports, Check(config));
  ClientMetrics metrics;
  config.live.on_correction = [&metrics](double latency_s) { metrics.NoteCorrection(latency_s); };
  config.live.log = [](Severity severity, const std::string& line) {
    spdlog::log(severity == Severity::kNote ? spdlog::level::info : spdlog::level::warn, line);
  };
  ASSIGN_OR_RETURN(const std::unique_ptr<LivePipeline> pipeline, LivePipeline::Start(config.live));
  std::unique_ptr<RosBridge> ros;
  if (config.use_ros) {
    ASSIGN_OR_RETURN(ros, RosBridge::Start(config.ros, *pipeline));
  }
  OnboardListener grpc(*pipeline, /*takes_sensors=*/!config.use_ros);
  ASSIGN_OR_RETURN(const std::string grpc_address,
                   BoundAddress(ports.grpc, grpc.Start(ports.grpc)));
  HttpListener http({.token_file = config.http_token_file});
  http.AddMetrics(
      [&] { return metrics.Text(pipeline->vehicle(), pipeline->Now(), pipeline->counts()); });
  http.AddHealth([&] { return Readiness(pipeline->Now()); });
  ASSIGN_OR_RETURN(const std::string http_address,
                   BoundAddress(ports.http, http.Start(ports.http)));

  spdlog::info("vehicle {}, with the server at {}", pipeline->vehicle(), config.live.link.address);
  spdlog::info("gRPC on {}", grpc_address);
  spdlog::info("HTTP on http://{}/metrics", http_address);
  daemon.ServeUntilStopped([&] { return pipeline->IsAlive(); });
  return absl::OkStatus();
}

// Each submap takes tens of megabytes for a few seconds. Left alone, malloc learns to keep them.
void GiveLargeBlocksBackAtOnce() {
  mallopt(M_MMAP_THRESHOLD, 1 << 20);
  mallopt(M_TRIM_THRESHOLD, 4 << 20);
}

int Run(int argc, char** argv) {
  Configuration config;
  Settings settings(kProgram,
                    "Tells a vehicle where it is, from its live sensors and a map server.");
  Declare(config, settings);
  if (const std::optional<int> status = settings.Parse(argc, argv)) return *status;
  config.Complete();
  GiveLargeBlocksBackAtOnce();
  const Daemon daemon(kProgram);
  const absl::Status status = settings.check_only() ? CheckStrictly(config) : Serve(daemon, config);
  if (!status.ok()) return daemon.Fail(status);
  if (settings.check_only()) {
    std::cout << settings.ToYaml();
  } else {
    spdlog::info("stopped");
  }
  return 0;
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  return pilotage::RunMain(pilotage::kProgram, [=] { return pilotage::Run(argc, argv); });
}
