// Passes lines to a log from a thread of its own, so that a log that stalls delays no pose.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <string>
#include <thread>
#include <utility>

#include "client/live/live_pipeline.h"

namespace pilotage {

// For any thread. When it is full the oldest line goes, and the log is told how many did.
class LogQueue {
 public:
  static constexpr std::size_t kMaxWaiting = 256;

  explicit LogQueue(std::function<void(Severity, const std::string&)> log);
  // Passes on what still waits.
  ~LogQueue();

  void Add(Severity severity, std::string line);

 private:
  void Run();

  const std::function<void(Severity, const std::string&)> log_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::pair<Severity, std::string>> waiting_;
  std::size_t dropped_ = 0;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace pilotage
