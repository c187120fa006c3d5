#include "tools/play/daemon_link.h"

#include <chrono>
#include <thread>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "pilotage/v1/onboard_service.grpc.pb.h"
#include "service/channel.h"

namespace pilotage {

struct DaemonLink::State {
  using Stub = v1::OnboardService::Stub;

  absl::Status End(const grpc::Status& result) const {
    // The two libraries number their codes alike.
    const auto code = static_cast<absl::StatusCode>(result.error_code());
    std::string cause = result.error_message();
    if (code == absl::StatusCode::kUnavailable || code == absl::StatusCode::kDeadlineExceeded) {
      cause = "it cannot be reached; check the address, and that pilotage-client is running";
    } else if (code == absl::StatusCode::kUnimplemented) {
      cause = "it is not a pilotage-client; check the address";
    }
    return {code, absl::StrCat("client ", address, ": ", cause)};
  }

  template <typename Request, typename Answer>
  absl::StatusOr<Answer> Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                           Answer*),
                              const Request& request) const {
    grpc::ClientContext call;
    call.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(10));
    Answer answer;
    RETURN_IF_ERROR(End(((*stub).*method)(&call, request, &answer)));
    return answer;
  }

  std::string address;
  std::unique_ptr<Stub> stub;
  std::unique_ptr<grpc::ClientContext> feed_call;
  v1::Accepted accepted;
  std::unique_ptr<grpc::ClientWriter<v1::SensorData>> feed;
  std::unique_ptr<grpc::ClientContext> watch_call;
  std::thread watcher;
};

DaemonLink::DaemonLink(std::unique_ptr<State> state) : state_(std::move(state)) {}

DaemonLink::~DaemonLink() {
  if (state_->feed) state_->feed_call->TryCancel();
  EndFeed().IgnoreError();
  EndWatch();
}

absl::StatusOr<std::unique_ptr<DaemonLink>> DaemonLink::Open(const std::string& address) {
  ASSIGN_OR_RETURN(const HostPort daemon, ParseHostPort(address));
  ASSIGN_OR_RETURN(const auto channel, OpenChannel({daemon}));
  auto state = std::make_unique<State>();
  state->address = address;
  state->stub = v1::OnboardService::NewStub(channel);
  return std::unique_ptr<DaemonLink>(new DaemonLink(std::move(state)));
}

absl::Status DaemonLink::SetRig(const v1::Rig& rig) {
  return state_->Call(&State::Stub::SetRig, rig).status();
}

absl::Status DaemonLink::SetPose(const v1::PoseGuess& guess) {
  return state_->Call(&State::Stub::SetPose, guess).status();
}

absl::StatusOr<v1::OnboardState> DaemonLink::GetState() {
  return state_->Call(&State::Stub::GetState, v1::GetStateRequest());
}

absl::Status DaemonLink::Feed(const v1::SensorData& data) {
  if (!state_->feed) {
    state_->feed_call = std::make_unique<grpc::ClientContext>();
    state_->feed = state_->stub->Feed(state_->feed_call.get(), &state_->accepted);
  }
  if (state_->feed->Write(data)) return absl::OkStatus();
  RETURN_IF_ERROR(EndFeed());
  return state_->End({grpc::StatusCode::ABORTED, "it has ended the stream"});
}

absl::Status DaemonLink::EndFeed() {
  const auto feed = std::move(state_->feed);
  if (!feed) return absl::OkStatus();
  feed->WritesDone();
  return state_->End(feed->Finish());
}

void DaemonLink::Watch(bool with_corrections, std::function<void(const v1::OnboardState&)> visit) {
  EndWatch();
  v1::WatchStatesRequest request;
  request.set_with_corrections(with_corrections);
  state_->watch_call = std::make_unique<grpc::ClientContext>();
  state_->watcher =
      std::thread([stream = state_->stub->WatchStates(state_->watch_call.get(), request),
                   visit = std::move(visit)] {
        for (v1::OnboardState state; stream->Read(&state);) visit(state);
        stream->Finish();
      });
}

void DaemonLink::EndWatch() {
  if (!state_->watcher.joinable()) return;
  state_->watch_call->TryCancel();
  state_->watcher.join();
}

}  // namespace pilotage
