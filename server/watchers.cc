#include "server/watchers.h"

#include <utility>

namespace pilotage {

Watchers::Watchers(std::size_t limit) : limit_(limit), thread_([this] { Run(); }) {}

Watchers::~Watchers() {
  {
    const std::lock_guard lock(bell_mutex_);
    stopping_ = true;
  }
  bell_.notify_one();
  thread_.join();
}

bool Watchers::Add(const void* watcher, std::function<void()> wake) {
  const std::lock_guard lock(mutex_);
  return wakes_.size() < limit_ && wakes_.emplace(watcher, std::move(wake)).second;
}

void Watchers::Remove(const void* watcher) {
  const std::lock_guard lock(mutex_);
  wakes_.erase(watcher);
}

void Watchers::WakeAll() {
  const std::lock_guard lock(bell_mutex_);
  rung_ = true;
  bell_.notify_one();
}

// The lock is taken for one watcher at a time, so that the threads which serve calls do not wait
// for a whole round to add or remove one.
void Watchers::Run() {
  while (true) {
    {
      std::unique_lock lock(bell_mutex_);
      bell_.wait(lock, [this] { return rung_ || stopping_; });
      if (stopping_) return;
      rung_ = false;
    }
    for (const void* last = nullptr;;) {
      const std::lock_guard lock(mutex_);
      const auto next = wakes_.upper_bound(last);
      if (next == wakes_.end()) break;
      last = next->first;
      next->second();
    }
  }
}

std::size_t Watchers::size() const {
  const std::lock_guard lock(mutex_);
  return wakes_.size();
}

}  // namespace pilotage
