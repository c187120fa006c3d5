// The vehicles that wait to hear of a new version of the map.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <functional>
#include <map>
#include <mutex>
#include <thread>

namespace pilotage {

// Nothing is queued for a watcher: it is woken, and looks at the map when it can. Safe to use from
// several threads.
class Watchers {
 public:
  explicit Watchers(std::size_t limit);
  ~Watchers();

  // `wake` must not block, nor call this class. False, and nothing is added, at the limit.
  bool Add(const void* watcher, std::function<void()> wake);
  // Once this returns, `watcher` is woken no more.
  void Remove(const void* watcher);
  // Returns at once, as the caller may be the map's one writer. Another thread does the waking.
  void WakeAll();
  std::size_t size() const;

 private:
  void Run();

  const std::size_t limit_;
  mutable std::mutex mutex_;
  std::map<const void*, std::function<void()>> wakes_;

  std::mutex bell_mutex_;  // for the next two
  bool rung_ = false;
  bool stopping_ = false;
  std::condition_variable bell_;
  std::thread thread_;  // last, as it uses the rest
};

}  // namespace pilotage
