// The map service as a whole: a store, a gRPC port for vehicles and an HTTP port for operators.
#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "server/keeper/map_keeper.h"
#include "server/operators.h"
#include "server/vehicle_limits.h"
#include "storage/map_info.h"

namespace pilotage {

struct MapServerOptions {
  std::filesystem::path map;
  // HOST:PORT. Port 0 takes a free one.
  std::string listen = "127.0.0.1:0";
  std::string http = "127.0.0.1:0";
  std::filesystem::path tls;              // a folder of credentials, or empty for plaintext
  std::filesystem::path http_token_file;  // empty if HTTP needs no token
  bool insecure = false;                  // allows plaintext on addresses other than loopback
  VehicleLimits limits;                   // with `tls`
  std::size_t max_vehicles = 4096;
  std::size_t unpaced_vehicles = 100;  // with more, see server/pace.h
  std::size_t max_waiting_submaps = 256;
  std::int64_t zone_tiles = 4;  // along the side of a zone, by which health is told
  change::Rules rules;
  Retention retention;
  ReplicationOptions replication;
  // Told once of each damaged tile or index, and of writes that fail. Called from the server's
  // threads, one call at a time.
  std::function<void(const std::string&)> warn;
  // Told of new certificates and snapshots, likewise.
  std::function<void(const std::string&)> tell;
  // Told of each new version, from the thread that made it.
  std::function<void(const MapCommit&)> on_commit;
  std::function<bool(const std::string& peer)> is_operator = IsOperator;  // in plaintext
  std::function<double()> now_s;  // Unix time; the system's, if unset

  bool https() const { return !tls.empty() && !http_token_file.empty(); }
};

// Serves from Start() until it is destroyed.
class MapServer {
 public:
  // InvalidArgument for an address that is malformed or not allowed, or a rule out of range.
  static absl::StatusOr<std::unique_ptr<MapServer>> Start(const MapServerOptions& options);
  // Looks at the addresses and files as Start() would, but binds and locks nothing.
  static absl::Status Check(const MapServerOptions& options);
  ~MapServer();

  // HOST:PORT, as bound.
  const std::string& grpc_address() const;
  const std::string& http_address() const;
  // The current version.
  MapInfo map() const;
  // For a watchdog. In a server that is stuck it is false, or never returns.
  bool IsAlive() const;

 private:
  struct State;
  explicit MapServer(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
