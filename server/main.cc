#include <cstdint>
#include <iostream>
#include <memory>
#include <string>

#include <spdlog/spdlog.h>

#include "server/map_server.h"
#include "service/daemon.h"
#include "service/settings.h"

namespace pilotage {
namespace {

constexpr const char* kProgram = "pilotage-server";

// The options that are set in other units than they are kept in.
struct Upkeep {
  explicit Upkeep(const MapServerOptions& options)
      : min_vehicles(options.rules.min_vehicles),
        min_span_minutes(options.rules.min_span_s / 60),
        retain_days(options.retention.max_age_s / change::kDayS),
        retain_mb(static_cast<std::int64_t>(options.retention.max_bytes >> 20)) {}

  void ApplyTo(MapServerOptions& options) const {
    options.rules.min_vehicles = static_cast<int>(min_vehicles);
    options.rules.min_span_s = 60 * min_span_minutes;
    options.retention = {retain_days * change::kDayS, static_cast<std::uint64_t>(retain_mb) << 20};
  }

  std::int64_t min_vehicles;
  std::int64_t min_span_minutes;
  std::int64_t retain_days;
  std::int64_t retain_mb;
};

void Declare(MapServerOptions& options, Upkeep& upkeep, Settings& settings) {
  constexpr std::int64_t kMost = 1 << 30;
  options.listen.clear();
  options.http.clear();
  settings.Add("map", "MAP", "The map's folder", options.map);
  settings.Require();
  settings.Add("listen", "HOST:PORT", "Where vehicles connect; port 0 takes a free one",
               options.listen);
  settings.Require();
  settings.Add("http", "HOST:PORT", "Where /metrics, /healthz, /readyz and / are served",
               options.http);
  settings.Require();
  settings.Add("tls", "DIR", "The server's credentials, for mutual TLS", options.tls);
  settings.Add("http_token_file", "FILE", "The token that HTTP needs; with --tls it is HTTPS",
               options.http_token_file);
  settings.Add("insecure", "Allow plaintext on addresses other than loopback", options.insecure);
  settings.Add("min_vehicles", "Vehicles that must see a change", upkeep.min_vehicles, 1,
               change::kMaxMinVehicles);
  settings.Add("min_span_minutes", "Sensor time over which they must see it",
               upkeep.min_span_minutes, 0, 7 * 24 * 60);
  settings.Add("min_probability", "How probable it must be", options.rules.min_probability, 0.5,
               0.99);
  settings.Add("retain_days", "How long the journal and history are kept", upkeep.retain_days, 1,
               36500);
  settings.Add("retain_mb", "The most that they may hold, in MiB", upkeep.retain_mb, 1, kMost);
  settings.Add("zone_tiles", "Tiles of 32 m along the side of a zone", options.zone_tiles, 1, 1024);
  ReplicationOptions& replication = options.replication;
  settings.Add("nats", "HOST:PORT,...", "The NATS nodes of a replicated map", replication.nats);
  settings.Add("nats_tls", "DIR", "The server's credentials for them", replication.tls);
  settings.Add("nats_stream", "NAME", "The stream that holds the map's journal",
               replication.stream);
  settings.Add("nats_copies", "Nodes that keep it, should it have to be made anew",
               replication.copies, 1, ReplicationOptions::kMaxCopies);
  settings.Add("nats_stream_mb", "Its size in MiB, likewise", replication.stream_mb, 1, kMost);
  VehicleLimits& limits = options.limits;
  settings.Add("vehicle_open_calls", "Calls that a vehicle may have open", limits.open_calls, 4,
               kMost);
  settings.Add("vehicle_requests_per_second", "Its calls, messages and tiles",
               limits.requests_per_second, 1, kMost);
  settings.Add("vehicle_upload_kb_per_second", "What it may send", limits.upload_kb_per_second, 1,
               kMost);
  settings.Add("vehicle_download_kb_per_second", "What it may fetch", limits.download_kb_per_second,
               1, kMost);
}

int Serve(const Daemon& daemon, MapServerOptions options) {
  options.warn = [](const std::string& message) { spdlog::warn(message); };
  options.tell = [](const std::string& message) { spdlog::info(message); };
  options.on_commit = [](const MapCommit& commit) {
    spdlog::info("published version {}, tiles changed: {}", commit.map->info().version,
                 commit.tiles.size());
  };
  options.replication.gives_up = Daemon::IsAskedToStop;
  auto server = MapServer::Start(options);
  if (absl::IsCancelled(server.status())) return 0;
  if (!server.ok()) return daemon.Fail(server.status());

  const MapInfo map = (*server)->map();
  spdlog::info("serving {}: map {}, version {}, {} tiles", options.map.string(), map.id,
               map.version, map.tile_versions.size());
  spdlog::info("gRPC on {}", (*server)->grpc_address());
  spdlog::info("HTTP on {}://{}/", options.https() ? "https" : "http", (*server)->http_address());
  if (options.insecure && options.tls.empty()) {
    spdlog::warn(
        "anyone who reaches these ports can read the map, and change it by posing as vehicles");
  } else if (options.insecure && !options.https()) {
    spdlog::warn("anyone who reaches the HTTP port can see where the vehicles are");
  }
  daemon.ServeUntilStopped([&] { return (*server)->IsAlive(); });
  server->reset();
  spdlog::info("stopped");
  return 0;
}

int Run(int argc, char** argv) {
  MapServerOptions options;
  Upkeep upkeep(options);
  Settings settings(kProgram,
                    "Serves a map's tiles to vehicles, and keeps it true from what they see.");
  Declare(options, upkeep, settings);
  if (const std::optional<int> status = settings.Parse(argc, argv)) return *status;
  upkeep.ApplyTo(options);
  options.replication.insecure = options.insecure;
  const Daemon daemon(kProgram);
  if (!settings.check_only()) return Serve(daemon, options);
  if (const absl::Status status = MapServer::Check(options); !status.ok()) {
    return daemon.Fail(status);
  }
  std::cout << settings.ToYaml();
  return 0;
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  return pilotage::RunMain(pilotage::kProgram, [=] { return pilotage::Run(argc, argv); });
}
