// A report of poses costs the server nearly the same however many it holds, and a vehicle puts
// those that come while it waits for an acknowledgement into its next. So a large fleet is made to
// wait.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <limits>
#include <mutex>
#include <thread>
#include <utility>

namespace pilotage {

namespace v1 {
class PoseReport;
}

// Safe to use from several threads.
class ReportPacer {
 public:
  using Clock = std::chrono::steady_clock;

  // Under a third of the second of silence after which a vehicle looks for another server, so that
  // it looks no later for being paced.
  static constexpr std::chrono::milliseconds kPause{300};

  // One open stream of reports. The pacer outlives it.
  class Stream {
   public:
    explicit Stream(ReportPacer& pacer) : pacer_(pacer) { ++pacer_.streams_; }
    Stream(const Stream&) = delete;
    Stream& operator=(const Stream&) = delete;
    ~Stream() { --pacer_.streams_; }

    // For each report that was taken. Only a live caller that is up to date, and that gathers poses
    // while it waits, is to wait.
    bool MustWait(const v1::PoseReport& report, Clock::time_point now);

   private:
    ReportPacer& pacer_;
    // From the newest pose of a report to its arrival, with the offset between the clocks.
    double least_lag_s_ = std::numeric_limits<double>::infinity();
    bool waited_ = false;
    bool gathers_ = true;
  };

  // With no more streams than this, none waits.
  explicit ReportPacer(std::size_t unpaced_streams);
  // Nothing may be waiting.
  ~ReportPacer();

  // Calls `acknowledge` from another thread, a little under kPause from now. It must not block.
  void AfterPause(std::function<void()> acknowledge);

 private:
  void Run();

  const std::size_t unpaced_streams_;
  std::atomic<std::size_t> streams_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::pair<Clock::time_point, std::function<void()>>> waiting_;  // the first due first
  bool stopping_ = false;
  std::thread thread_;  // last, as it uses the rest
};

}  // namespace pilotage
