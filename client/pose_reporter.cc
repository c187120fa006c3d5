#include "client/pose_reporter.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "client/backoff.h"

namespace pilotage {
namespace {

// A little under 0.1 s, so that jitter does not halve the rate of a 10 Hz input.
constexpr TimeNs kMinSpacing = 90'000'000;
constexpr std::size_t kMaxBatch = 256;
constexpr std::chrono::seconds kFinishWait(5);
// The first may only find out that the old stream is dead.
constexpr int kAttemptsToFinish = 2;

bool IsDue(const Estimate& last, const Estimate& next) {
  return next.status != last.status || next.time < last.time ||
         next.time - last.time >= kMinSpacing;
}

}  // namespace

PoseReporter::PoseReporter(ServerChoice& servers, std::string vehicle, bool replay,
                           const SensorClock& clock, std::function<VehicleHealth()> health,
                           std::function<void(const absl::Status&)> on_failure)
    : vehicle_(std::move(vehicle)),
      replay_(replay),
      clock_(clock),
      health_(std::move(health)),
      on_failure_(std::move(on_failure)),
      connection_(servers, Waker(mutex_, changed_)),
      thread_([this] { Run(); }) {}

PoseReporter::~PoseReporter() { Stop(); }

void PoseReporter::Report(const Estimate& estimate) {
  const std::lock_guard lock(mutex_);
  if (last_queued_ && !IsDue(*last_queued_, estimate)) return;
  last_queued_ = estimate;
  if (finishing_) {
    ++dropped_;
    return;
  }
  queue_.push_back(estimate);
  DropExcess();
  changed_.notify_all();
}

absl::Status PoseReporter::Finish() {
  std::unique_lock lock(mutex_);
  finishing_ = true;
  changed_.notify_all();
  changed_.wait_for(lock, kFinishWait, [this] { return done_; });
  lock.unlock();
  Stop();
  lock.lock();
  dropped_ += queue_.size();
  queue_.clear();
  if (!absl::IsCancelled(last_result_)) return last_result_;
  return absl::DeadlineExceededError("the server did not answer in time");
}

std::uint64_t PoseReporter::acknowledged() const {
  const std::lock_guard lock(mutex_);
  return acknowledged_;
}

std::uint64_t PoseReporter::dropped() const {
  const std::lock_guard lock(mutex_);
  return dropped_;
}

void PoseReporter::Run() {
  Backoff backoff;
  ServerChoice::Line& line = connection_.line();
  int attempts_left = kAttemptsToFinish;
  for (auto batch = AwaitBatch(); !batch.empty(); batch = AwaitBatch()) {
    const absl::Status result = connection_.SendPoses(vehicle_, replay_, batch, health_(), clock_);
    Settle(batch, result);
    if (result.ok() || line.AwaitVerdict()) {
      backoff.Reset();
      continue;
    }
    on_failure_(result);
    std::unique_lock lock(mutex_);
    if (finishing_ && --attempts_left == 0) break;
    changed_.wait_for(lock, backoff.Next(), [&] { return finishing_ || line.moved(); });
    if (line.moved()) backoff.Reset();
  }
  connection_.EndPoses();
  const std::lock_guard lock(mutex_);
  done_ = true;
  changed_.notify_all();
}

// Empty when all is sent and no more will come.
std::vector<Estimate> PoseReporter::AwaitBatch() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return finishing_ || !queue_.empty(); });
  const auto end = queue_.begin() + static_cast<int>(std::min(queue_.size(), kMaxBatch));
  std::vector<Estimate> batch(queue_.begin(), end);
  queue_.erase(queue_.begin(), end);
  return batch;
}

void PoseReporter::Settle(const std::vector<Estimate>& batch, const absl::Status& result) {
  const std::lock_guard lock(mutex_);
  last_result_ = result;
  if (result.ok()) {
    acknowledged_ += batch.size();
  } else if (IsRefusal(result)) {
    dropped_ += batch.size();
  } else {
    queue_.insert(queue_.begin(), batch.begin(), batch.end());
    DropExcess();
  }
}

void PoseReporter::DropExcess() {
  for (; queue_.size() > kMaxQueued; ++dropped_) queue_.pop_front();
}

void PoseReporter::Stop() {
  {
    const std::lock_guard lock(mutex_);
    finishing_ = true;
    changed_.notify_all();
  }
  connection_.Cancel();
  if (thread_.joinable()) thread_.join();
}

}  // namespace pilotage
