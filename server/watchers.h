// The vehicles that wait to hear of a new version of the map.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <mutex>

namespace pilotage {

// Nothing is queued for a watcher: it is woken, and looks at the map when it can. Safe to use from
// several threads.
class Watchers {
 public:
  explicit Watchers(std::size_t limit) : limit_(limit) {}

  // `wake` must not block, nor call this class. False, and nothing is added, at the limit.
  bool Add(const void* watcher, std::function<void()> wake);
  // Once this returns, `watcher` is woken no more.
  void Remove(const void* watcher);
  void WakeAll();
  std::size_t size() const;

 private:
  const std::size_t limit_;
  mutable std::mutex mutex_;
  std::map<const void*, std::function<void()>> wakes_;
};

}  // namespace pilotage
