#include "server/call_meter.h"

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
  Meter(Metrics& metrics, std::string_view method) : meter_(metrics, method) {}

  void Intercept(calls::InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(calls::InterceptionHookPoints::PRE_SEND_STATUS)) {
      // The two libraries number their codes alike.
      meter_.End(static_cast<absl::StatusCode>(batch->GetSendStatus().error_code()));
    }
    batch->Proceed();
  }

 private:
  const CallMeter meter_;
};

class MeterMaker final : public calls::ServerInterceptorFactoryInterface {
 public:
  explicit MeterMaker(Metrics& metrics) : metrics_(metrics) {}

  // A caller can name any method, so only those of ours become labels.
  calls::Interceptor* CreateServerInterceptor(calls::ServerRpcInfo* call) override {
    const std::string_view path = call->method() != nullptr ? call->method() : "";
    if (!path.starts_with("/pilotage.v1.AdminService/")) return nullptr;
    const auto* method = google::protobuf::DescriptorPool::generated_pool()->FindMethodByName(
        absl::StrReplaceAll(std::string(path.substr(1)), {{"/", "."}}));
    return method != nullptr ? new Meter(metrics_, method->name()) : nullptr;
  }

 private:
  Metrics& metrics_;
};

}  // namespace

void CallMeter::End(absl::StatusCode code) const {
  const std::string method(method_);
  metrics_.CountCall(method, absl::AsciiStrToLower(absl::StatusCodeToString(code)));
  // These last for as long as the vehicle likes.
  if (method == "ReportPoses" || method == "UploadSubmaps" || method == "WatchTiles") return;
  metrics_.TimeCall(method, std::chrono::steady_clock::now() - start_);
}

void MeterAdminCalls(Metrics& metrics, grpc::ServerBuilder& builder) {
  std::vector<std::unique_ptr<calls::ServerInterceptorFactoryInterface>> makers;
  makers.push_back(std::make_unique<MeterMaker>(metrics));
  builder.experimental().SetInterceptorCreators(std::move(makers));
}

}  // namespace pilotage
