#include "server/grpc_listener.h"

#include <array>
#include <chrono>
#include <utility>

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/impl/service_type.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "server/call_meter.h"
#include "server/gate.h"
#include "server/serving_loop.h"
#include "server/tls_port.h"
#include "storage/submap_codec.h"

namespace pilotage {
namespace {

// Above the largest submap, so that one a little too large is refused by name.
constexpr int kMaxRequestBytes = static_cast<int>(kMaxSubmapBytes) + (1 << 20);
constexpr int kMaxCallsPerConnection = 32;
// For operators' calls and reflection. Vehicles' calls need none.
constexpr int kMaxBlockingThreads = 32;
// Finds the connections of vehicles that lost power, within twice this.
constexpr int kKeepaliveMs = 20'000;
// A little under the 5 s that callers are allowed.
constexpr int kMinPingIntervalMs = 4'000;
// What a stream may send unasked: a usual submap. A larger message gets more once it is being read.
constexpr int kStreamWindowBytes = 512 << 10;
constexpr std::chrono::milliseconds kShutdownGrace(500);

void SetLimits(grpc::ServerBuilder& builder) {
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, kMaxCallsPerConnection);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kMinPingIntervalMs);
  // Otherwise gRPC sizes the window by pinging each connection that carries anything.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, kStreamWindowBytes);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_FRAME_SIZE, kStreamWindowBytes);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  builder.SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(kMaxBlockingThreads));
}

}  // namespace

struct GrpcListener::State {
  std::shared_ptr<grpc::ServerCredentials> credentials;
  ServingLoop* loop = nullptr;
  std::array<std::unique_ptr<LoopService>, 2> on_loop;
  std::unique_ptr<grpc::Service> admin_service;
  std::unique_ptr<grpc::Server> server;
};

GrpcListener::GrpcListener() : state_(std::make_unique<State>()) {}

GrpcListener::~GrpcListener() {
  if (!state_->server) return;
  for (const auto& service : state_->on_loop) service->ExpectShutdown();
  state_->server->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
  state_->loop->Stop();
}

absl::StatusOr<int> GrpcListener::Start(const HostPort& address, const ServiceParts& parts) {
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  state_->loop = &parts.loop;
  state_->on_loop = {MakeMapService(parts), MakeHealthService(parts.loop)};
  state_->admin_service = MakeAdminService(parts);
  grpc::ServerBuilder builder;
  int port = 0;
  const TlsFolder* tls = parts.gate.tls();
  state_->credentials = tls != nullptr ? MutualTls(*tls) : grpc::InsecureServerCredentials();
  builder.AddListeningPort(FormatHostPort(address), state_->credentials, &port);
  SetLimits(builder);
  MeterAdminCalls(parts.metrics, builder);
  std::unique_ptr<grpc::ServerCompletionQueue> queue = builder.AddCompletionQueue();
  for (const auto& service : state_->on_loop) builder.RegisterService(&service->methods());
  builder.RegisterService(state_->admin_service.get());
  state_->server = builder.BuildAndStart();
  if (!state_->server) return absl::UnavailableError("cannot bind");
  parts.loop.Start(std::move(queue), [this] {
    for (const auto& service : state_->on_loop) service->Start();
  });
  return port;
}

}  // namespace pilotage
