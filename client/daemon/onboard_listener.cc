#include "client/daemon/onboard_listener.h"

#include <atomic>
#include <chrono>
#include <functional>
#include <utility>

#include <absl/strings/str_cat.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "client/daemon/onboard_messages.h"
#include "core/status_macros.h"
#include "pilotage/v1/onboard_service.grpc.pb.h"
#include "service/grpc_status.h"
#include "storage/format_version.h"

namespace pilotage {
namespace {

// Above the largest scan, so that one a little too large is refused by name.
constexpr int kMaxRequestBytes = 48 << 20;
constexpr int kMaxStreams = 32;
constexpr std::chrono::milliseconds kCancelPoll(100);
constexpr std::chrono::milliseconds kShutdownGrace(200);

// Each call has a thread to itself, so a stream that stalls holds up no other.
class OnboardService final : public v1::OnboardService::Service {
 public:
  using Context = grpc::ServerContext;

  OnboardService(LivePipeline& pipeline, bool takes_sensors)
      : pipeline_(pipeline), takes_sensors_(takes_sensors) {}

  grpc::Status SetRig(Context* /*context*/, const v1::Rig* request,
                      v1::Accepted* /*answer*/) override {
    if (!takes_sensors_) return HasOtherSensors();
    absl::StatusOr<LiveRig> rig = FromMessage(*request);
    return ToGrpc(rig.ok() ? pipeline_.SetRig(*std::move(rig)) : rig.status());
  }

  grpc::Status SetPose(Context* /*context*/, const v1::PoseGuess* request,
                       v1::Accepted* /*answer*/) override {
    const absl::StatusOr<PoseGuess> guess = FromMessage(*request);
    return ToGrpc(guess.ok() ? pipeline_.SetPose(*guess) : guess.status());
  }

  grpc::Status Feed(Context* /*context*/, grpc::ServerReader<v1::SensorData>* stream,
                    v1::Accepted* /*answer*/) override {
    if (!takes_sensors_) return HasOtherSensors();
    return AsStream([&] {
      v1::SensorData data;
      for (std::uint64_t number = 1; stream->Read(&data); ++number) {
        if (const absl::Status fault = Take(data); !fault.ok()) {
          return About(absl::StrCat("message ", number, " of the stream"), fault);
        }
      }
      return absl::OkStatus();
    });
  }

  grpc::Status WatchStates(Context* context, const v1::WatchStatesRequest* request,
                           grpc::ServerWriter<v1::OnboardState>* stream) override {
    return AsStream([&] {
      StateFeed::Reader reader(pipeline_.feed(), request->with_corrections());
      while (!context->IsCancelled()) {
        const auto state = reader.Next(kCancelPoll);
        if (state && !stream->Write(ToMessage(*state))) break;
      }
      return absl::CancelledError();
    });
  }

  grpc::Status GetState(Context* /*context*/, const v1::GetStateRequest* /*request*/,
                        v1::OnboardState* answer) override {
    *answer = ToMessage(pipeline_.Now());
    return grpc::Status::OK;
  }

 private:
  static grpc::Status HasOtherSensors() {
    return {grpc::StatusCode::FAILED_PRECONDITION,
            "it takes its sensors from ROS 2; start it without `ros` to feed it here"};
  }

  grpc::Status AsStream(const std::function<absl::Status()>& serve) {
    const absl::Status status = ++streams_ <= kMaxStreams
                                    ? serve()
                                    : absl::ResourceExhaustedError(absl::StrCat(
                                          kMaxStreams, " streams are open; close one"));
    --streams_;
    return ToGrpc(status);
  }

  absl::Status Take(const v1::SensorData& data) {
    ASSIGN_OR_RETURN(SensorInput input, FromMessage(data));
    if (auto* boxes = std::get_if<Detections>(&input)) return pipeline_.Push(std::move(*boxes));
    if (auto* sample = std::get_if<Measurement>(&input)) return pipeline_.Push(std::move(*sample));
    pipeline_.Push(std::get<GnssFix>(input));
    return absl::OkStatus();
  }

  LivePipeline& pipeline_;
  const bool takes_sensors_;
  std::atomic<int> streams_ = 0;
};

}  // namespace

struct OnboardListener::State {
  State(LivePipeline& pipeline, bool takes_sensors) : service(pipeline, takes_sensors) {}

  OnboardService service;
  std::unique_ptr<grpc::Server> server;
};

OnboardListener::OnboardListener(LivePipeline& pipeline, bool takes_sensors)
    : state_(std::make_unique<State>(pipeline, takes_sensors)) {}

OnboardListener::~OnboardListener() {
  if (state_->server) state_->server->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
}

absl::StatusOr<int> OnboardListener::Start(const HostPort& address) {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort(FormatHostPort(address), grpc::InsecureServerCredentials(), &port);
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  builder.RegisterService(&state_->service);
  state_->server = builder.BuildAndStart();
  if (!state_->server) return absl::UnavailableError("cannot bind");
  return port;
}

}  // namespace pilotage
