// The map service as a whole: a store, a gRPC port for vehicles and an HTTP port for operators.
#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "storage/map_info.h"

namespace pilotage {

struct MapServerOptions {
  std::filesystem::path map;
  // HOST:PORT. Port 0 takes a free one.
  std::string listen = "127.0.0.1:0";
  std::string http = "127.0.0.1:0";
  bool insecure = false;  // allows addresses other than loopback
  std::size_t max_vehicles = 4096;
  // Told once of each damaged tile or index. Called from the server's threads, one call at a time.
  std::function<void(const std::string&)> warn;
};

// Serves from Start() until it is destroyed.
class MapServer {
 public:
  // InvalidArgument for an address that is malformed or not allowed.
  static absl::StatusOr<std::unique_ptr<MapServer>> Start(const MapServerOptions& options);
  ~MapServer();

  // HOST:PORT, as bound.
  const std::string& grpc_address() const;
  const std::string& http_address() const;
  const MapInfo& map() const;

 private:
  struct State;
  explicit MapServer(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
