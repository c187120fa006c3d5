// Hands states to any number of readers, none of which can hold up the writer.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>

#include "client/live/live_state.h"

namespace pilotage {

// For any thread.
class StateFeed {
 public:
  // For one thread. It starts with the next state. One that falls over kKept states behind skips
  // to the newest, which `sequence` shows.
  class Reader {
   public:
    // `feed` outlives this.
    Reader(const StateFeed& feed, bool with_off_beat);
    // Null if none comes in time.
    std::shared_ptr<const LiveState> Next(std::chrono::milliseconds patience);

   private:
    const StateFeed& feed_;
    bool with_off_beat_;
    std::uint64_t next_;
  };

  static constexpr std::size_t kKept = 16;

  void Publish(LiveState state);

 private:
  mutable std::mutex mutex_;
  mutable std::condition_variable changed_;
  std::deque<std::shared_ptr<const LiveState>> kept_;
  std::uint64_t published_ = 0;
};

}  // namespace pilotage
