#include "server/watchers.h"

#include <utility>

namespace pilotage {

bool Watchers::Add(const void* watcher, std::function<void()> wake) {
  const std::lock_guard lock(mutex_);
  return wakes_.size() < limit_ && wakes_.emplace(watcher, std::move(wake)).second;
}

void Watchers::Remove(const void* watcher) {
  const std::lock_guard lock(mutex_);
  wakes_.erase(watcher);
}

void Watchers::WakeAll() {
  const std::lock_guard lock(mutex_);
  for (const auto& [watcher, wake] : wakes_) wake();
}

std::size_t Watchers::size() const {
  const std::lock_guard lock(mutex_);
  return wakes_.size();
}

}  // namespace pilotage
