#include "server/serving_loop.h"

#include <algorithm>
#include <utility>

#include <grpcpp/alarm.h>
#include <grpcpp/completion_queue.h>

namespace pilotage {
namespace {

// Completions and alarms take turns, so that neither holds up the other.
constexpr std::chrono::milliseconds kLongestTurn(2);

}  // namespace

ServingLoop::ServingLoop() = default;
ServingLoop::~ServingLoop() { Stop(); }

void ServingLoop::Start(std::unique_ptr<grpc::ServerCompletionQueue> queue,
                        std::function<void()> first) {
  {
    const std::lock_guard lock(mutex_);
    queue_ = std::move(queue);
    doorbell_ = std::make_unique<grpc::Alarm>();
  }
  Post(std::move(first));
  thread_ = std::thread([this] { Run(); });
}

void ServingLoop::Stop() {
  if (!thread_.joinable()) return;
  Post([this] { stopping_ = true; });
  thread_.join();
}

void ServingLoop::Post(std::function<void()> job) {
  const std::lock_guard lock(mutex_);
  if (!doorbell_) return;
  posted_.push_back(std::move(job));
  if (posted_.size() == 1) doorbell_->Set(queue_.get(), gpr_inf_past(GPR_CLOCK_MONOTONIC), this);
}

double ServingLoop::BusyForS() const {
  const Clock::time_point since = busy_since_;
  return std::max(0.0, std::chrono::duration<double>(Clock::now() - since).count());
}

void ServingLoop::Run() {
  while (!stopping_ || errands_ > 0) {
    TakeCompletions();
    RingAlarms();
  }
  {
    const std::lock_guard lock(mutex_);
    doorbell_.reset();
  }
  queue_->Shutdown();
  void* tag = nullptr;
  for (bool ok = false; queue_->Next(&tag, &ok);) {
  }
}

bool ServingLoop::Next(gpr_timespec deadline, void*& tag, bool& ok) {
  busy_since_ = Clock::time_point::max();
  const auto outcome = queue_->AsyncNext(&tag, &ok, deadline);
  busy_since_ = Clock::now();
  return outcome == grpc::CompletionQueue::GOT_EVENT;
}

void ServingLoop::TakeCompletions() {
  // gRPC rounds a deadline up to a millisecond, even one that has just passed.
  const gpr_timespec at_once = gpr_inf_past(GPR_CLOCK_MONOTONIC);
  gpr_timespec deadline = gpr_inf_future(GPR_CLOCK_MONOTONIC);
  if (!alarms_.empty()) {
    const std::chrono::nanoseconds left = alarms_.begin()->first - Clock::now();
    deadline = left.count() > 0 ? gpr_time_from_nanos(left.count(), GPR_TIMESPAN) : at_once;
  }
  void* tag = nullptr;
  bool ok = false;
  for (auto end = Clock::time_point::max(); Next(deadline, tag, ok); deadline = at_once) {
    tag == this ? RunPosted() : static_cast<Step*>(tag)->Resume(ok);
    const Clock::time_point now = Clock::now();
    end = std::min(end, now + kLongestTurn);
    if (now > end) return;
  }
}

void ServingLoop::RunPosted() {
  std::vector<std::function<void()>> jobs;
  {
    const std::lock_guard lock(mutex_);
    jobs.swap(posted_);
  }
  for (const std::function<void()>& job : jobs) job();
}

void ServingLoop::RingAlarms() {
  const Clock::time_point start = Clock::now();
  while (!alarms_.empty() && alarms_.begin()->first <= start) {
    alarms_.extract(alarms_.begin()).mapped()->Resume(true);
    if (Clock::now() > start + kLongestTurn) return;
  }
}

}  // namespace pilotage
