#include "server/map_server.h"

#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "server/fleet.h"
#include "server/grpc_listener.h"
#include "server/http_listener.h"
#include "server/listen_address.h"
#include "server/metrics.h"
#include "storage/map_store.h"

namespace pilotage {
namespace {

constexpr const char* kPlainText = "text/plain; charset=utf-8";
constexpr const char* kPrometheusText = "text/plain; version=0.0.4; charset=utf-8";

std::string VehicleLine(const std::string& id, const VehicleSummary& vehicle) {
  std::string line = absl::StrCat("  ", id, ": ", std::string(StatusName(vehicle.status)));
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
  State(MapStore opened, const MapServerOptions& options)
      : store(std::move(opened)),
        metrics(store.info()),
        fleet(options.max_vehicles, metrics),
        grpc(store, fleet, metrics, options.warn) {
    http.AddPage("/", kPlainText, [this] { return IndexPage(store.info(), fleet); });
    http.AddPage("/metrics", kPrometheusText, [this] { return metrics.Text(); });
    http.AddPage("/healthz", kPlainText, [] { return "ok\n"; });
    http.AddPage("/readyz", kPlainText, [] { return "ready\n"; });
  }

  MapStore store;
  Metrics metrics;
  Fleet fleet;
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
  ASSIGN_OR_RETURN(MapStore store, MapStore::OpenToServe(options.map));
  auto state = std::make_unique<State>(std::move(store), options);
  ASSIGN_OR_RETURN(state->grpc_address, BoundAddress(grpc, state->grpc.Start(grpc)));
  ASSIGN_OR_RETURN(state->http_address, BoundAddress(http, state->http.Start(http)));
  return std::unique_ptr<MapServer>(new MapServer(std::move(state)));
}

const std::string& MapServer::grpc_address() const { return state_->grpc_address; }
const std::string& MapServer::http_address() const { return state_->http_address; }
const MapInfo& MapServer::map() const { return state_->store.info(); }

}  // namespace pilotage
