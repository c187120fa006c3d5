// The one thread that reads and writes all connections, and runs vehicles' calls as coroutines.
// gRPC's callback API would hand each message from thread to thread, at several times the cost.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include <grpc/support/time.h>

#include "service/errand.h"

namespace grpc {
class Alarm;
class ServerCompletionQueue;
}  // namespace grpc

namespace pilotage {

class ServingLoop {
 public:
  using Clock = std::chrono::steady_clock;

  ServingLoop();
  ~ServingLoop();

  // Once the queue's server has started. `first` is the thread's first job.
  void Start(std::unique_ptr<grpc::ServerCompletionQueue> queue, std::function<void()> first);
  // Once that has shut down. Waits for the errands that are under way.
  void Stop();
  // From any thread. Unless the loop is running, the job is dropped.
  void Post(std::function<void()> job);

  // From any thread: how long it has been since the loop last looked at its queue, or 0 while it
  // waits there.
  double BusyForS() const;

  // The rest is for the loop's own thread.
  grpc::ServerCompletionQueue* queue() { return queue_.get(); }
  UnderWay CountErrand() { return UnderWay(errands_); }
  // Without a time, as soon as the connections have had a turn.
  Step& Wake(Step& step, Clock::time_point time = Clock::now()) {
    alarms_.emplace(time, &step);
    return step;
  }

 private:
  void Run();
  bool Next(gpr_timespec deadline, void*& tag, bool& ok);
  void TakeCompletions();
  void RunPosted();
  void RingAlarms();

  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::multimap<Clock::time_point, Step*> alarms_;
  int errands_ = 0;
  bool stopping_ = false;
  std::atomic<Clock::time_point> busy_since_ = Clock::time_point::max();

  std::mutex mutex_;                       // for these two
  std::unique_ptr<grpc::Alarm> doorbell_;  // while it runs; rung with the first of `posted_`
  std::vector<std::function<void()>> posted_;
  std::thread thread_;
};

// Wakes an errand that waits for something other than gRPC. For the loop's thread.
class Bell {
 public:
  explicit Bell(ServingLoop& loop) : loop_(loop) {}

  // Ends the present wait, or else the next.
  void Ring() {
    rung_ = !std::exchange(waiting_, false);
    if (!rung_) loop_.Wake(step_);
  }
  Step& Wait() {
    waiting_ = !std::exchange(rung_, false);
    return waiting_ ? step_ : loop_.Wake(step_);
  }

 private:
  ServingLoop& loop_;
  Step step_;
  bool rung_ = false;
  bool waiting_ = false;
};

}  // namespace pilotage
