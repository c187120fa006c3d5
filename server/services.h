// The gRPC services. Whatever they are given outlives them.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

namespace grpc {
class Service;
}

namespace pilotage {

class Fleet;
class Gate;
class MapDesk;
class MapKeeper;
class Metrics;
class Observatory;
class ServingLoop;
class UploadDesk;
class Watchers;

struct ServiceParts {
  ServingLoop& loop;
  Gate& gate;
  MapKeeper& keeper;
  Fleet& fleet;
  MapDesk& tiles;
  UploadDesk& uploads;
  Watchers& watchers;
  const Observatory& observatory;
  Metrics& metrics;
  std::function<double()> now_s;
  std::size_t max_watchers;
  std::size_t unpaced_vehicles;
};

// A service whose calls run on the serving loop.
class LoopService {
 public:
  virtual ~LoopService() = default;

  // To register with the server.
  virtual grpc::Service& methods() = 0;
  // On the loop's thread, once the server has started.
  virtual void Start() = 0;
  // From any thread.
  virtual void ExpectShutdown() {}
};

// For vehicles. None of its calls waits for another.
std::unique_ptr<LoopService> MakeMapService(const ServiceParts& parts);
std::unique_ptr<LoopService> MakeHealthService(ServingLoop& loop);
// For operators. Each call has a thread to itself.
std::unique_ptr<grpc::Service> MakeAdminService(const ServiceParts& parts);

}  // namespace pilotage
