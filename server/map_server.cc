#include "server/map_server.h"

#include <chrono>
#include <mutex>
#include <optional>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "server/certificate_watch.h"
#include "server/console/console.h"
#include "server/fleet.h"
#include "server/gate.h"
#include "server/grpc_listener.h"
#include "server/insight/health_metrics.h"
#include "server/map_desk.h"
#include "server/metrics.h"
#include "server/replica_metrics.h"
#include "server/serving_loop.h"
#include "server/upload_desk.h"
#include "server/watchers.h"
#include "service/http_listener.h"
#include "service/listen_address.h"

namespace pilotage {
namespace {

constexpr const char* kPlainText = "text/plain; charset=utf-8";
// A vehicle that has reconnected has two, until its dead connection is found.
constexpr std::size_t kWatchersPerVehicle = 2;
// Far longer than the largest resurvey takes.
constexpr double kLongestJobS = 900;

double SystemTime() {
  return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

// With a clock, and a `warn` and `tell` that any thread may call.
MapServerOptions Completed(MapServerOptions options) {
  if (!options.now_s) options.now_s = SystemTime;
  const auto mutex = std::make_shared<std::mutex>();
  for (auto* log : {&options.warn, &options.tell}) {
    *log = [given = *log, mutex](const std::string& message) {
      const std::lock_guard lock(*mutex);
      if (given) given(message);
    };
  }
  return options;
}

std::string VehicleLine(const std::string& id, const VehicleSummary& vehicle) {
  const std::string status(vehicle.status ? StatusName(*vehicle.status) : "no pose reported");
  std::string line = absl::StrCat("  ", id, ": ", status);
  if (vehicle.position) {
    absl::StrAppendFormat(&line, " at (%.2f, %.2f)", vehicle.position->x(), vehicle.position->y());
  }
  if (vehicle.replay) line += " in a replay";
  if (!vehicle.reason.empty()) absl::StrAppend(&line, "; ", vehicle.reason);
  return line + "\n";
}

std::string IndexPage(const MapInfo& map, const Fleet& fleet) {
  const Eigen::AlignedBox2d bounds = MapBounds(map);
  const std::map<std::string, VehicleSummary> vehicles = fleet.vehicles();
  std::string page = absl::StrFormat(
      "pilotage-server\n\n"
      "Map: %s, version %d\n"
      "Tiles: %d, from (%.0f, %.0f) to (%.0f, %.0f) m\n"
      "Routes: /metrics /healthz /readyz\n"
      "Vehicles, as last reported: %d\n",
      map.id, map.version, map.tile_versions.size(), bounds.min().x(), bounds.min().y(),
      bounds.max().x(), bounds.max().y(), vehicles.size());
  for (const auto& [id, vehicle] : vehicles) page += VehicleLine(id, vehicle);
  return page;
}

// The two ports, and what protects them.
struct Ports {
  HostPort grpc;
  HostPort http;
  std::unique_ptr<TlsFolder> tls;
};

absl::StatusOr<Ports> PortsOf(const MapServerOptions& options) {
  Ports ports;
  ASSIGN_OR_RETURN(
      ports.grpc,
      ResolveListenAddress(options.listen, options.insecure || !options.tls.empty(), "--tls"));
  ASSIGN_OR_RETURN(ports.http,
                   ResolveListenAddress(options.http, options.insecure || options.https(),
                                        "--tls and --http-token-file"));
  if (!options.http_token_file.empty()) {
    RETURN_IF_ERROR(ReadToken(options.http_token_file).status());
  }
  RETURN_IF_ERROR(CheckReplication(options.replication, options.tls));
  if (options.tls.empty()) return ports;
  ASSIGN_OR_RETURN(ports.tls, TlsFolder::Open(options.tls));
  RETURN_IF_ERROR(ports.tls->current()->CheckRole(Role::kServer));
  RETURN_IF_ERROR(ports.tls->current()->CheckOwn(static_cast<std::int64_t>(options.now_s())));
  return ports;
}

}  // namespace

struct MapServer::State {
  State(MapServerOptions given, std::unique_ptr<TlsFolder> credentials)
      : options(std::move(given)),
        tls(std::move(credentials)),
        gate({tls.get(), options.is_operator, options.limits, options.now_s, options.warn},
             metrics),
        fleet(options.max_vehicles, metrics, options.now_s),
        watchers(loop),
        http({options.https() ? tls.get() : nullptr, options.http_token_file}) {
    // Waking a watcher has its certificate checked again.
    if (tls) certificates.emplace(*tls, options, metrics, [this] { watchers.WakeAll(); });
  }

  absl::Status OpenMap() {
    const auto announce = [this](const MapCommit& commit) {
      watchers.WakeAll();
      if (options.on_commit) options.on_commit(commit);
    };
    const auto wall_clock_s = [this] { return static_cast<std::int64_t>(options.now_s()); };
    ASSIGN_OR_RETURN(keeper, MapKeeper::Open(options.map, {.rules = options.rules,
                                                           .retention = options.retention,
                                                           .replication = options.replication,
                                                           .max_vehicles = options.max_vehicles,
                                                           .on_commit = announce,
                                                           .warn = options.warn,
                                                           .tell = options.tell,
                                                           .wall_clock_s = wall_clock_s}));
    observatory.emplace(*keeper, fleet,
                        ObservatoryOptions{options.map, options.zone_tiles, options.now_s});
    tiles.emplace(*keeper, metrics, options.warn);
    uploads.emplace(*keeper, fleet, metrics, options.max_waiting_submaps, options.warn);
    return absl::OkStatus();
  }

  absl::StatusOr<int> StartGrpc(const HostPort& address) {
    return grpc.Start(
        address,
        {loop, gate, *keeper, fleet, *tiles, *uploads, watchers, *observatory, metrics,
         options.now_s, kWatchersPerVehicle * options.max_vehicles, options.unpaced_vehicles});
  }

  absl::StatusOr<int> StartHttp(const HostPort& address) {
    console.emplace(*keeper, *observatory);
    http.AddRoute("/", [this](const HttpRequest& request) -> absl::StatusOr<HttpReply> {
      if (request.wants_html) return console->Answer(request);
      return HttpReply{kPlainText, IndexPage(keeper->Snapshot()->info(), fleet)};
    });
    http.AddRoute("/(api|console)/[a-z_.]{1,32}", std::bind_front(&Console::Answer, &*console));
    http.AddMetrics([this] {
      const KeeperStats stats = keeper->Stats();
      metrics.SetMap(keeper->Snapshot()->info(), stats);
      metrics.SetLoad(watchers.size(), uploads->waiting());
      return metrics.Text() + HealthMetrics(*observatory, stats) +
             (options.replication.on() ? ReplicaMetrics(*keeper) : "");
    });
    http.AddHealth([this] { return keeper->Replication().ready; });
    return http.Start(address);
  }

  const MapServerOptions options;
  const std::unique_ptr<TlsFolder> tls;
  Metrics metrics;
  Gate gate;
  Fleet fleet;
  ServingLoop loop;
  Watchers watchers;
  std::optional<CertificateWatch> certificates;
  std::unique_ptr<MapKeeper> keeper;
  std::optional<Observatory> observatory;
  std::optional<Console> console;
  std::optional<MapDesk> tiles;
  std::optional<UploadDesk> uploads;
  GrpcListener grpc;
  HttpListener http;  // starts last and stops first, so /readyz answers only while all else runs
  std::string grpc_address;
  std::string http_address;
};

MapServer::MapServer(std::unique_ptr<State> state) : state_(std::move(state)) {}
MapServer::~MapServer() = default;

absl::Status MapServer::Check(const MapServerOptions& options) {
  ASSIGN_OR_RETURN(const Ports ports, PortsOf(Completed(options)));
  if (ports.grpc.port != 0 && FormatHostPort(ports.grpc) == FormatHostPort(ports.http)) {
    return absl::InvalidArgumentError("--listen and --http are the same; give each its own port");
  }
  return CheckMapToServe(options.map, options.replication);
}

absl::StatusOr<std::unique_ptr<MapServer>> MapServer::Start(const MapServerOptions& options) {
  MapServerOptions completed = Completed(options);
  ASSIGN_OR_RETURN(Ports ports, PortsOf(completed));
  auto state = std::make_unique<State>(std::move(completed), std::move(ports.tls));
  RETURN_IF_ERROR(state->OpenMap());
  ASSIGN_OR_RETURN(state->grpc_address, BoundAddress(ports.grpc, state->StartGrpc(ports.grpc)));
  ASSIGN_OR_RETURN(state->http_address, BoundAddress(ports.http, state->StartHttp(ports.http)));
  return std::unique_ptr<MapServer>(new MapServer(std::move(state)));
}

const std::string& MapServer::grpc_address() const { return state_->grpc_address; }
const std::string& MapServer::http_address() const { return state_->http_address; }
MapInfo MapServer::map() const { return state_->keeper->Snapshot()->info(); }

bool MapServer::IsAlive() const {
  // Each of these takes a lock that calls need.
  state_->fleet.vehicles();
  state_->keeper->Snapshot();
  return state_->loop.BusyForS() < kLongestJobS && state_->keeper->BusyForS() < kLongestJobS;
}

}  // namespace pilotage
