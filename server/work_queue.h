// Runs slow jobs off the threads that serve calls.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace pilotage {

// Starts jobs in the order in which they came. Safe to use from several threads.
class WorkQueue {
 public:
  WorkQueue(int threads, std::size_t max_waiting);
  // Runs the jobs that still wait.
  ~WorkQueue();

  // False, and the job is not run, if `max_waiting` already wait.
  bool Offer(std::function<void()> job);
  std::size_t waiting() const;

 private:
  void Work();

  const std::size_t max_waiting_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace pilotage
