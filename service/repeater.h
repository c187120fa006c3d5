// Does a chore at even steps, on a thread of its own.
#pragma once

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>

namespace pilotage {

// The first turn comes after one period. Turns that were missed are not made up for.
class Repeater {
 public:
  using Clock = std::chrono::steady_clock;

  Repeater(Clock::duration period, std::function<void()> chore)
      : period_(period), chore_(std::move(chore)), thread_([this] { Run(); }) {}
  ~Repeater() {
    {
      const std::lock_guard lock(mutex_);
      stopping_ = true;
      changed_.notify_all();
    }
    thread_.join();
  }

 private:
  void Run() {
    std::unique_lock lock(mutex_);
    Clock::time_point next = Clock::now() + period_;
    while (!changed_.wait_until(lock, next, [this] { return stopping_; })) {
      lock.unlock();
      chore_();
      next = std::max(next + period_, Clock::now() + period_ / 4);
      lock.lock();
    }
  }

  const Clock::duration period_;
  const std::function<void()> chore_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace pilotage
