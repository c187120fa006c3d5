// MapService, health and reflection on one port.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "proto/names.h"
#include "server/fleet.h"
#include "server/metrics.h"
#include "storage/map_store.h"

namespace pilotage {

class GrpcListener {
 public:
  // The references outlive the listener. `warn` hears once of each damaged tile or index.
  GrpcListener(const MapStore& store, Fleet& fleet, Metrics& metrics,
               std::function<void(const std::string&)> warn);
  // Gives calls in progress a moment to end.
  ~GrpcListener();

  // Returns the port that was bound.
  absl::StatusOr<int> Start(const HostPort& address);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage
