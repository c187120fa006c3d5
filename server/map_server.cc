#include "server/map_server.h"

#include <chrono>
#include <mutex>
#include <optional>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "server/fleet.h"
#include "server/grpc_listener.h"
#include "server/http_listener.h"
#include "server/listen_address.h"
#include "server/map_desk.h"
#include "server/metrics.h"
#include "server/upload_desk.h"
#include "server/watchers.h"

namespace pilotage {
namespace {

constexpr const char* kPlainText = "text/plain; charset=utf-8";
constexpr const char* kPrometheusText = "text/plain; version=0.0.4; charset=utf-8";
// A vehicle that has reconnected has two, until its dead connection is found.
constexpr std::size_t kWatchersPerVehicle = 2;

double SystemTime() {
  return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

// With a clock, and a `warn` that any thread may call.
MapServerOptions Completed(MapServerOptions options) {
  if (!options.now_s) options.now_s = SystemTime;
  options.warn = [warn = options.warn,
                  mutex = std::make_shared<std::mutex>()](const std::string& message) {
    const std::lock_guard lock(*mutex);
    if (warn) warn(message);
  };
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

// Neither library says why it could not bind.
absl::StatusOr<std::string> BoundAddress(const HostPort& asked, const absl::StatusOr<int>& port) {
  if (port.ok()) return FormatHostPort({asked.host, *port});
  return absl::UnavailableError(
      absl::StrCat("cannot listen on ", FormatHostPort(asked), ": the port is in use or reserved, ",
                   "or the address is not this machine's; choose another, or port 0 for any"));
}

}  // namespace

struct MapServer::State {
  explicit State(MapServerOptions given)
      : options(std::move(given)),
        fleet(options.max_vehicles, metrics, options.now_s),
        watchers(kWatchersPerVehicle * options.max_vehicles) {}

  absl::Status OpenMap() {
    const auto announce = [this](const MapCommit& commit) {
      watchers.WakeAll();
      if (options.on_commit) options.on_commit(commit);
    };
    const auto wall_clock_s = [this] { return static_cast<std::int64_t>(options.now_s()); };
    ASSIGN_OR_RETURN(keeper, MapKeeper::Open(options.map, {.rules = options.rules,
                                                           .retention = options.retention,
                                                           .max_vehicles = options.max_vehicles,
                                                           .on_commit = announce,
                                                           .warn = options.warn,
                                                           .wall_clock_s = wall_clock_s}));
    tiles.emplace(*keeper, metrics, options.warn);
    uploads.emplace(*keeper, fleet, metrics, options.max_waiting_submaps, options.warn);
    return absl::OkStatus();
  }

  absl::StatusOr<int> StartGrpc(const HostPort& address) {
    return grpc.Start(
        address, {*keeper, fleet, *tiles, *uploads, watchers, options.is_operator, options.now_s});
  }

  absl::StatusOr<int> StartHttp(const HostPort& address) {
    http.AddPage("/", kPlainText, [this] { return IndexPage(keeper->Snapshot()->info(), fleet); });
    http.AddPage("/metrics", kPrometheusText, [this] {
      metrics.SetMap(keeper->Snapshot()->info(), keeper->Stats());
      metrics.SetLoad(watchers.size(), uploads->waiting());
      return metrics.Text();
    });
    http.AddPage("/healthz", kPlainText, [] { return "ok\n"; });
    http.AddPage("/readyz", kPlainText, [] { return "ready\n"; });
    return http.Start(address);
  }

  const MapServerOptions options;
  Metrics metrics;
  Fleet fleet;
  Watchers watchers;
  std::unique_ptr<MapKeeper> keeper;
  std::optional<MapDesk> tiles;
  std::optional<UploadDesk> uploads;
  GrpcListener grpc;
  HttpListener http;  // starts last and stops first, so /readyz answers only while all else runs
  std::string grpc_address;
  std::string http_address;
};

MapServer::MapServer(std::unique_ptr<State> state) : state_(std::move(state)) {}
MapServer::~MapServer() = default;

absl::StatusOr<std::unique_ptr<MapServer>> MapServer::Start(const MapServerOptions& options) {
  ASSIGN_OR_RETURN(const HostPort grpc, ResolveListenAddress(options.listen, options.insecure));
  ASSIGN_OR_RETURN(const HostPort http, ResolveListenAddress(options.http, options.insecure));
  auto state = std::make_unique<State>(Completed(options));
  RETURN_IF_ERROR(state->OpenMap());
  ASSIGN_OR_RETURN(state->grpc_address, BoundAddress(grpc, state->StartGrpc(grpc)));
  ASSIGN_OR_RETURN(state->http_address, BoundAddress(http, state->StartHttp(http)));
  return std::unique_ptr<MapServer>(new MapServer(std::move(state)));
}

const std::string& MapServer::grpc_address() const { return state_->grpc_address; }
const std::string& MapServer::http_address() const { return state_->http_address; }
MapInfo MapServer::map() const { return state_->keeper->Snapshot()->info(); }

}  // namespace pilotage
