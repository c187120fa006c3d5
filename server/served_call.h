// A call on the serving loop, from its arrival until gRPC is done with it.
#pragma once

#include <atomic>
#include <functional>
#include <optional>
#include <type_traits>
#include <utility>

#include <grpcpp/completion_queue.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/async_unary_call.h>

#include "server/gate.h"
#include "server/serving_loop.h"
#include "service/grpc_status.h"

namespace pilotage {

// `Stream` is one of gRPC's three for asynchronous servers. Await each step before the next.
template <typename Request, typename Response, typename Stream>
class ServedCall {
 public:
  // Gives the status with which the call ends.
  using Handler = std::function<Task(ServedCall&)>;

  // Runs `handler` for each call of the method that `ask` asks `service` for, until its server
  // shuts down. Call it on the loop's thread.
  template <typename Service, typename Ask>
  static Errand ServeEach(ServingLoop& loop, Service* service, Ask ask, Handler handler) {
    const UnderWay under_way = loop.CountErrand();
    ServedCall call(loop);
    call.context_.AsyncNotifyWhenDone(&call.ending_);
    if constexpr (std::is_same_v<Stream, grpc::ServerAsyncReaderWriter<Response, Request>>) {
      (service->*ask)(&call.context_, &call.stream_, loop.queue(), loop.queue(), &call.step_);
    } else {
      (service->*ask)(&call.context_, &call.request_, &call.stream_, loop.queue(), loop.queue(),
                      &call.step_);
    }
    const bool arrived = co_await call.step_;
    if (!arrived) co_return;
    ServeEach(loop, service, ask, handler);
    call.NoteEnd();
    Task handling = handler(call);
    const absl::Status status = co_await handling;
    co_await call.Finish(status);
    while (!call.over_) co_await call.bell_.Wait();
  }

  // The pass is held until the last response has been written.
  const Gate::Pass& Enter(Gate& gate) { return pass_.emplace(gate, context_); }
  // Of a call that has just one.
  const Request& request() const { return request_; }
  // Cancelled or finished. Any thread may ask.
  bool over() const { return over_; }
  // Also rung once the call is over.
  Bell& bell() { return bell_; }

  Step& Read(Request& request) {
    stream_.Read(&request, &step_);
    return step_;
  }
  Step& Write(const Response& response) {
    stream_.Write(response, &step_);
    return step_;
  }
  Step& WaitUntil(ServingLoop::Clock::time_point time) { return loop_.Wake(step_, time); }
  Step& LetOthersRun() { return loop_.Wake(step_); }

  // The last response goes out together with an OK status. A unary call needs one.
  void SetLast(Response response) { last_ = std::move(response); }

 private:
  explicit ServedCall(ServingLoop& loop) : loop_(loop), bell_(loop) {}

  Step& Finish(const absl::Status& status) {
    const bool with_last = status.ok() && last_;
    if constexpr (std::is_same_v<Stream, grpc::ServerAsyncResponseWriter<Response>>) {
      with_last ? stream_.Finish(*last_, grpc::Status::OK, &step_)
                : stream_.FinishWithError(ToGrpc(status), &step_);
    } else {
      with_last ? stream_.WriteAndFinish(*last_, {}, grpc::Status::OK, &step_)
                : stream_.Finish(ToGrpc(status), &step_);
    }
    return step_;
  }

  Errand NoteEnd() {
    co_await ending_;
    over_ = true;
    bell_.Ring();
  }

  ServingLoop& loop_;
  grpc::ServerContext context_;
  Stream stream_{&context_};
  std::optional<Gate::Pass> pass_;
  Request request_;
  std::optional<Response> last_;
  Step step_;
  Step ending_;
  Bell bell_;
  std::atomic<bool> over_ = false;
};

template <typename Request, typename Response>
using UnaryCall = ServedCall<Request, Response, grpc::ServerAsyncResponseWriter<Response>>;
template <typename Request, typename Response>
using WritingCall = ServedCall<Request, Response, grpc::ServerAsyncWriter<Response>>;
template <typename Request, typename Response>
using TwoWayCall = ServedCall<Request, Response, grpc::ServerAsyncReaderWriter<Response, Request>>;

}  // namespace pilotage
