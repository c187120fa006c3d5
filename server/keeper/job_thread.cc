#include "server/keeper/job_thread.h"

#include <utility>

namespace pilotage {

JobThread::JobThread() : thread_([this] { Work(); }) {}

JobThread::~JobThread() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

absl::Status JobThread::Run(std::function<absl::Status()> job) {
  std::unique_lock lock(mutex_);
  std::future<absl::Status> result = jobs_.emplace_back(std::move(job)).get_future();
  lock.unlock();
  changed_.notify_one();
  return result.get();
}

void JobThread::Work() {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return stopping_ || !jobs_.empty(); });
    if (jobs_.empty()) return;
    std::packaged_task<absl::Status()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
  }
}

}  // namespace pilotage
