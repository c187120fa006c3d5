#include "server/work_queue.h"

#include <algorithm>
#include <utility>

#include <sys/resource.h>
#include <unistd.h>

namespace pilotage {
namespace {

// A tenth of an ordinary thread's share of a busy core.
constexpr int kNiceness = 10;

}  // namespace

WorkQueue::WorkQueue(int threads, std::size_t max_waiting) : max_waiting_(max_waiting) {
  for (int i = 0; i < threads; ++i) threads_.emplace_back([this] { Work(); });
}

WorkQueue::~WorkQueue() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    while (!idle_.empty()) WakeOne();
  }
  for (std::thread& thread : threads_) thread.join();
}

void WorkQueue::Offer(Lane lane, Job job) {
  std::unique_lock lock(mutex_);
  std::deque<Job>& own = lane == Lane::kPrompt ? prompt_ : bulk_;
  own.push_back(std::move(job));
  if (prompt_.size() + bulk_.size() <= max_waiting_) return WakeOne();
  std::deque<Job>& loser = bulk_.size() > max_waiting_ / kTurnsPerBulkTurn ? bulk_ : own;
  const Job lost = std::move(loser.back());
  loser.pop_back();
  lock.unlock();
  lost.shed();
}

std::size_t WorkQueue::waiting() const {
  const std::lock_guard lock(mutex_);
  return prompt_.size() + bulk_.size();
}

// The one that worked last, whose working memory is still in the caches.
void WorkQueue::WakeOne() {
  if (idle_.empty()) return;
  idle_.back()->notify_one();
  idle_.pop_back();
}

void WorkQueue::Work() {
  // On Linux each thread has a priority of its own.
  setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + kNiceness);
  std::condition_variable woken;
  while (true) {
    std::unique_lock lock(mutex_);
    while (!stopping_ && prompt_.empty() && bulk_.empty()) {
      idle_.push_back(&woken);
      woken.wait(lock, [&] { return std::ranges::count(idle_, &woken) == 0; });
    }
    turn_ = (turn_ + 1) % kTurnsPerBulkTurn;
    std::deque<Job>& lane = prompt_.empty() || (turn_ == 0 && !bulk_.empty()) ? bulk_ : prompt_;
    if (lane.empty()) return;
    const Job job = std::move(lane.front());
    lane.pop_front();
    lock.unlock();
    job.run();
  }
}

}  // namespace pilotage
