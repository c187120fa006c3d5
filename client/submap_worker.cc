#include "client/submap_worker.h"

#include <utility>
#include <vector>

#include "core/change/submap_maker.h"

namespace pilotage {
namespace {

bool IsTracking(const PlacedSweep& sweep) {
  return sweep.estimate.status == TrackingStatus::kTracking;
}

}  // namespace

SubmapWorker::SubmapWorker(bool wait, Sink sink, ThinnedWarnings& warnings)
    : wait_(wait), sink_(std::move(sink)), warnings_(warnings), thread_([this] { Run(); }) {}

SubmapWorker::~SubmapWorker() { End(Phase::kStopping); }

void SubmapWorker::Add(PlacedSweep sweep, std::string map_id) {
  const bool tracking = IsTracking(sweep);
  if (tracking && map_id.empty()) return;
  std::unique_lock lock(mutex_);
  if (wait_) changed_.wait(lock, [this] { return queue_.size() < kMaxQueued; });
  const bool full = queue_.size() >= kMaxQueued;
  if ((full && tracking) || phase_ != Phase::kRunning) {
    ++dropped_;
    return;
  }
  if (full && !IsTracking(queue_.back().sweep)) {
    // The graver of the two stands for both, so the queue passes its bound by one at most.
    Estimate& last = queue_.back().sweep.estimate;
    if (last.status == TrackingStatus::kDegraded) last = sweep.estimate;
    return;
  }
  queue_.push_back({std::move(sweep), std::move(map_id)});
  changed_.notify_all();
}

void SubmapWorker::Finish() { End(Phase::kFinishing); }

void SubmapWorker::Run() {
  std::optional<change::SubmapMaker> maker(std::in_place);
  std::string map_id;
  const auto deliver = [&](const std::vector<change::Submap>& submaps) {
    for (const change::Submap& submap : submaps) sink_(submap, map_id);
  };
  std::uint64_t dropped = 0;
  while (std::optional<Job> job = AwaitJob()) {
    if (IsTracking(job->sweep) && job->map_id != map_id) {
      deliver(maker->Finish());
      maker.emplace();
      map_id = job->map_id;
    }
    deliver(maker->Add(std::move(job->sweep)));
    // Told from here, as a warning may take time.
    for (; dropped < dropped_; ++dropped) {
      warnings_.Warn("slow", "a scan was left out of the submaps, as the processor is too busy");
    }
  }
  std::unique_lock lock(mutex_);
  if (phase_ != Phase::kFinishing) return;
  lock.unlock();
  deliver(maker->Finish());
}

// Nothing when no more will come.
std::optional<SubmapWorker::Job> SubmapWorker::AwaitJob() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return phase_ != Phase::kRunning || !queue_.empty(); });
  if (queue_.empty() || phase_ == Phase::kStopping) return std::nullopt;
  Job job = std::move(queue_.front());
  queue_.pop_front();
  changed_.notify_all();
  return job;
}

void SubmapWorker::End(Phase phase) {
  {
    const std::lock_guard lock(mutex_);
    phase_ = phase;
    changed_.notify_all();
  }
  if (thread_.joinable()) thread_.join();
}

}  // namespace pilotage
