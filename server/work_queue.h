// Runs slow jobs off the threads that serve calls, and gives way to those for the processor.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace pilotage {

// The jobs of a lane start in the order in which they came. Safe to use from several threads.
class WorkQueue {
 public:
  // While both have jobs, the bulk lane gets one turn in kTurnsPerBulkTurn.
  enum class Lane : std::uint8_t { kPrompt, kBulk };
  static constexpr int kTurnsPerBulkTurn = 4;

  // Exactly one of the two is called.
  struct Job {
    std::function<void()> run;
    std::function<void()> shed;
  };

  WorkQueue(int threads, std::size_t max_waiting);
  // Runs the jobs that still wait.
  ~WorkQueue();

  // If `max_waiting` already wait, a job is shed before this returns: the newest bulk one as long
  // as that lane holds over its share, and otherwise this one.
  void Offer(Lane lane, Job job);
  std::size_t waiting() const;

 private:
  void WakeOne();  // under the lock
  void Work();

  const std::size_t max_waiting_;
  mutable std::mutex mutex_;
  std::vector<std::condition_variable*> idle_;  // one for each thread that waits
  std::deque<Job> prompt_;
  std::deque<Job> bulk_;
  int turn_ = 0;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace pilotage
