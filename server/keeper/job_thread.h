// A thread that runs other threads' jobs in the order in which they come, while they wait.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <future>
#include <mutex>
#include <thread>

#include <absl/status/status.h>

namespace pilotage {

// It has the priority of the thread that makes it, whatever that of its callers.
class JobThread {
 public:
  JobThread();
  ~JobThread();

  // Not from a job.
  absl::Status Run(std::function<absl::Status()> job);

 private:
  void Work();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::packaged_task<absl::Status()>> jobs_;
  bool stopping_ = false;
  std::thread thread_;  // last, as it uses the rest
};

}  // namespace pilotage
