// The calls that wait to hear of news, such as a new version of the map.
#pragma once

#include <atomic>
#include <cstddef>
#include <optional>
#include <set>
#include <utility>

#include "server/serving_loop.h"

namespace pilotage {

// Nothing is queued for a watcher: it is woken, and looks when it can.
class Watchers {
 public:
  using Time = ServingLoop::Clock::time_point;

  // For the loop's thread. The bell is rung for as long as this lives.
  class Watcher {
   public:
    Watcher(Watchers& watchers, Bell& bell);
    Watcher(const Watcher&) = delete;
    Watcher& operator=(const Watcher&) = delete;
    ~Watcher();

    // The time of the first WakeAll() since this was last asked.
    std::optional<Time> TakeWakening() { return std::exchange(woken_at_, std::nullopt); }

   private:
    friend Watchers;

    Watchers& watchers_;
    Bell& bell_;
    std::optional<Time> woken_at_;
  };

  // The loop has stopped before this goes.
  explicit Watchers(ServingLoop& loop) : loop_(loop) {}

  // These are for any thread. This returns at once, as the caller may be the map's one writer.
  void WakeAll();
  std::size_t size() const { return size_; }

 private:
  ServingLoop& loop_;
  std::set<Watcher*> watchers_;
  std::atomic<std::size_t> size_ = 0;
};

}  // namespace pilotage
