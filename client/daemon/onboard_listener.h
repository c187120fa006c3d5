// OnboardService, health and reflection on one port.
#pragma once

#include <memory>

#include <absl/status/statusor.h>

#include "client/live/live_pipeline.h"
#include "proto/names.h"

namespace pilotage {

class OnboardListener {
 public:
  // `pipeline` outlives this. Without `takes_sensors`, it has another source of them.
  OnboardListener(LivePipeline& pipeline, bool takes_sensors);
  ~OnboardListener();

  // Returns the port that was bound.
  absl::StatusOr<int> Start(const HostPort& address);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage
