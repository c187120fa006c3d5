#include "server/call_meter.h"

#include <array>
#include <chrono>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <google/protobuf/descriptor.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/support/server_interceptor.h>

#include "server/metrics.h"

namespace pilotage {
namespace {

namespace calls = grpc::experimental;

class Meter final : public calls::Interceptor {
 public:
  Meter(Metrics& metrics, std::string method) : metrics_(metrics), method_(std::move(method)) {}

  void Intercept(calls::InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(calls::InterceptionHookPoints::PRE_SEND_STATUS)) {
      // The two libraries number their codes alike.
      const auto code = static_cast<absl::StatusCode>(batch->GetSendStatus().error_code());
      metrics_.CountCall(method_, absl::AsciiStrToLower(absl::StatusCodeToString(code)));
      // These last for as long as the vehicle likes.
      const bool open_ended =
          method_ == "ReportPoses" || method_ == "UploadSubmaps" || method_ == "WatchTiles";
      if (!open_ended) metrics_.TimeCall(method_, std::chrono::steady_clock::now() - start_);
    }
    batch->Proceed();
  }

 private:
  Metrics& metrics_;
  const std::string method_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

class MeterMaker final : public calls::ServerInterceptorFactoryInterface {
 public:
  explicit MeterMaker(Metrics& metrics) : metrics_(metrics) {}

  // A caller can name any method, so only those of ours become labels.
  calls::Interceptor* CreateServerInterceptor(calls::ServerRpcInfo* call) override {
    const std::string path = call->method() != nullptr ? call->method() : "";
    if (!path.starts_with("/pilotage.")) return nullptr;
    const auto* method = google::protobuf::DescriptorPool::generated_pool()->FindMethodByName(
        absl::StrReplaceAll(path.substr(1), {{"/", "."}}));
    return method != nullptr ? new Meter(metrics_, method->name()) : nullptr;
  }

 private:
  Metrics& metrics_;
};

}  // namespace

void MeterCalls(Metrics& metrics, grpc::ServerBuilder& builder) {
  std::vector<std::unique_ptr<calls::ServerInterceptorFactoryInterface>> makers;
  makers.push_back(std::make_unique<MeterMaker>(metrics));
  builder.experimental().SetInterceptorCreators(std::move(makers));
}

}  // namespace pilotage
