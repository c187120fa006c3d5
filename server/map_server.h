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
#include "storage/map_info.h"

namespace pilotage {

struct MapServerOptions {
  std::filesystem::path map;
  // HOST:PORT. Port 0 takes a free one.
  std::string listen = "127.0.0.1:0";
  std::string http = "127.0.0.1:0";
  bool insecure = false;  // allows addresses other than loopback
  std::size_t max_vehicles = 4096;
  std::size_t max_waiting_submaps = 256;
  change::Rules rules;
  Retention retention;
  // Told once of each damaged tile or index, and of writes that fail. Called from the server's
  // threads, one call at a time.
  std::function<void(const std::string&)> warn;
  // Told of each new version, from the thread that made it.
  std::function<void(const MapCommit&)> on_commit;
  std::function<bool(const std::string& peer)> is_operator = IsOperator;
  std::function<double()> now_s;  // Unix time; the system's, if unset
};

// Serves from Start() until it is destroyed.
class MapServer {
 public:
  // InvalidArgument for an address that is malformed or not allowed, or a rule out of range.
  static absl::StatusOr<std::unique_ptr<MapServer>> Start(const MapServerOptions& options);
  ~MapServer();

  // HOST:PORT, as bound.
  const std::string& grpc_address() const;
  const std::string& http_address() const;
  // The current version.
  MapInfo map() const;

 private:
  struct State;
  explicit MapServer(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
