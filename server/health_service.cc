// gRPC's standard health service. Its own one would start threads that take connections' events
// from the serving loop.
#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "grpc/health/v1/health.grpc.pb.h"
#include "server/served_call.h"
#include "server/services.h"
#include "server/watchers.h"

namespace pilotage {
namespace {

using Request = grpc::health::v1::HealthCheckRequest;
using Response = grpc::health::v1::HealthCheckResponse;
using Methods = grpc::health::v1::Health::AsyncService;
using CheckCall = UnaryCall<Request, Response>;
using WatchCall = WritingCall<Request, Response>;

class HealthService final : public LoopService {
 public:
  explicit HealthService(ServingLoop& loop) : loop_(loop), watchers_(loop) {}

  grpc::Service& methods() override { return methods_; }

  void Start() override {
    CheckCall::ServeEach(loop_, &methods_, &Methods::RequestCheck,
                         std::bind_front(&HealthService::Check, this));
    WatchCall::ServeEach(loop_, &methods_, &Methods::RequestWatch,
                         std::bind_front(&HealthService::Watch, this));
  }

  void ExpectShutdown() override {
    serving_ = false;
    watchers_.WakeAll();
  }

 private:
  Response Answer(const Request& request) const {
    const std::string& name = request.service();
    Response response;
    response.set_status(serving_ ? Response::SERVING : Response::NOT_SERVING);
    if (!name.empty() && name != "pilotage.v1.MapService" && name != "pilotage.v1.AdminService") {
      response.set_status(Response::SERVICE_UNKNOWN);
    }
    return response;
  }

  Task Check(CheckCall& call) const {
    const Response response = Answer(call.request());
    call.SetLast(response);
    co_return response.status() == Response::SERVICE_UNKNOWN
        ? absl::NotFoundError("it has no such service")
        : absl::OkStatus();
  }

  Task Watch(WatchCall& call) {
    const Watchers::Watcher watcher(watchers_, call.bell());
    for (Response::ServingStatus told = Response::UNKNOWN; !call.over();) {
      const Response response = Answer(call.request());
      const bool is_news = std::exchange(told, response.status()) != response.status();
      Step& step = is_news ? call.Write(response) : call.bell().Wait();
      co_await step;
    }
    co_return absl::CancelledError();
  }

  ServingLoop& loop_;
  Methods methods_;
  Watchers watchers_;
  std::atomic<bool> serving_ = true;
};

}  // namespace

std::unique_ptr<LoopService> MakeHealthService(ServingLoop& loop) {
  return std::make_unique<HealthService>(loop);
}

}  // namespace pilotage
