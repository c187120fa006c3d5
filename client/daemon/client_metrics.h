// What pilotage-client shows to Prometheus. docs/client.md lists it.
#pragma once

#include <memory>
#include <string>

#include "client/live/live_counts.h"
#include "client/live/live_state.h"

namespace prometheus {
class Histogram;
}

namespace pilotage {

// Safe to use from several threads.
class ClientMetrics {
 public:
  ClientMetrics();
  ~ClientMetrics();

  void NoteCorrection(double latency_s);
  // In Prometheus's text format.
  std::string Text(const std::string& vehicle, const LiveState& state,
                   const LiveCounts& counts) const;

 private:
  std::unique_ptr<prometheus::Histogram> corrections_;
};

}  // namespace pilotage
