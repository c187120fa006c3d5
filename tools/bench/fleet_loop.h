// One thread that runs thousands of gRPC calls as coroutines.
#pragma once

#include <algorithm>
#include <chrono>
#include <map>

#include <grpcpp/completion_queue.h>

#include "core/sensors/time.h"
#include "service/errand.h"

namespace pilotage {

class CallLoop {
 public:
  CallLoop() = default;
  CallLoop(const CallLoop&) = delete;
  CallLoop& operator=(const CallLoop&) = delete;
  ~CallLoop() {
    queue_.Shutdown();
    void* tag = nullptr;
    for (bool ok = false; queue_.Next(&tag, &ok);) {
    }
  }

  // Unix time, as the vehicles' stamps and the server's log have it.
  static TimeNs Now() {
    return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
  }

  grpc::CompletionQueue* queue() { return &queue_; }
  void WakeAt(TimeNs time, Step* step) { alarms_.emplace(time, step); }
  // From now on alarms ring at once.
  void Hurry() { hurry_ = true; }

  // Alarms and completions take turns, so that neither holds up the other.
  void RunUntil(TimeNs end) {
    for (TimeNs now = Now(); now < end; now = Now()) {
      if (!alarms_.empty() && (hurry_ || alarms_.begin()->first <= now)) {
        alarms_.extract(alarms_.begin()).mapped()->Resume(true);
      }
      TimeNs until = end;
      if (!alarms_.empty()) until = hurry_ ? now : std::min(end, alarms_.begin()->first);
      // gRPC rounds a deadline up to a millisecond, even one that has just passed.
      gpr_timespec deadline = until <= now ? gpr_inf_past(GPR_CLOCK_REALTIME)
                                           : gpr_time_from_nanos(until, GPR_CLOCK_REALTIME);
      void* tag = nullptr;
      bool ok = false;
      while (queue_.AsyncNext(&tag, &ok, deadline) == grpc::CompletionQueue::GOT_EVENT) {
        static_cast<Step*>(tag)->Resume(ok);
        deadline = gpr_inf_past(GPR_CLOCK_REALTIME);
        if (Now() > now + kLongestTurn) break;
      }
    }
  }

 private:
  static constexpr TimeNs kLongestTurn = 2'000'000;

  grpc::CompletionQueue queue_;
  std::multimap<TimeNs, Step*> alarms_;
  bool hurry_ = false;
};

}  // namespace pilotage
