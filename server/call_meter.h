// Counts and times the calls of our two services.
#pragma once

#include <chrono>
#include <string_view>

#include <absl/status/status.h>

namespace grpc {
class ServerBuilder;
}

namespace pilotage {

class Metrics;

// One call, from now on. What it is given outlives it.
class CallMeter {
 public:
  CallMeter(Metrics& metrics, std::string_view method) : metrics_(metrics), method_(method) {}

  void End(absl::StatusCode code) const;

 private:
  Metrics& metrics_;
  std::string_view method_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

// Gives each call of AdminService a meter. MapService has its own: gRPC would take each message of
// an intercepted call through its queue twice. `metrics` outlives the server.
void MeterAdminCalls(Metrics& metrics, grpc::ServerBuilder& builder);

}  // namespace pilotage
