// MapService, AdminService, health and reflection on one port.
#pragma once

#include <memory>

#include <absl/status/statusor.h>

#include "proto/names.h"
#include "server/services.h"

namespace pilotage {

class GrpcListener {
 public:
  GrpcListener();
  // Gives calls in progress a moment to end.
  ~GrpcListener();

  // Returns the port that was bound. What `parts` refers to outlives the listener.
  absl::StatusOr<int> Start(const HostPort& address, const ServiceParts& parts);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage
