#include "client/live/log_queue.h"

namespace pilotage {

LogQueue::LogQueue(std::function<void(Severity, const std::string&)> log)
    : log_(std::move(log)), thread_([this] { Run(); }) {}

LogQueue::~LogQueue() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    changed_.notify_all();
  }
  thread_.join();
}

void LogQueue::Add(Severity severity, std::string line) {
  if (!log_) return;
  const std::lock_guard lock(mutex_);
  if (waiting_.size() == kMaxWaiting) {
    waiting_.pop_front();
    ++dropped_;
  }
  waiting_.emplace_back(severity, std::move(line));
  changed_.notify_all();
}

void LogQueue::Run() {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return stopping_ || !waiting_.empty(); });
    if (waiting_.empty()) return;
    const auto lines = std::exchange(waiting_, {});
    const std::size_t dropped = std::exchange(dropped_, 0);
    lock.unlock();
    if (dropped > 0) {
      log_(Severity::kWarning,
           std::to_string(dropped) + " lines were lost, as the log is too slow");
    }
    for (const auto& [severity, line] : lines) log_(severity, line);
  }
}

}  // namespace pilotage
