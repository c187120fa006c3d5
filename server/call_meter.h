// Counts and times each call of our two services.
#pragma once

namespace grpc {
class ServerBuilder;
}

namespace pilotage {

class Metrics;

// `metrics` outlives the server.
void MeterCalls(Metrics& metrics, grpc::ServerBuilder& builder);

}  // namespace pilotage
