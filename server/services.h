// The two gRPC services. Whatever they are given outlives them.
#pragma once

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
class ReportPacer;
class UploadDesk;
class Watchers;

struct ServiceParts {
  Gate& gate;
  MapKeeper& keeper;
  Fleet& fleet;
  ReportPacer& pacer;
  MapDesk& tiles;
  UploadDesk& uploads;
  Watchers& watchers;
  const Observatory& observatory;
  Metrics& metrics;
  std::function<double()> now_s;
};

// For vehicles. It never blocks a thread of gRPC's on another call.
std::unique_ptr<grpc::Service> MakeMapService(const ServiceParts& parts);
// For operators. Each call has a thread to itself.
std::unique_ptr<grpc::Service> MakeAdminService(const ServiceParts& parts);

}  // namespace pilotage
