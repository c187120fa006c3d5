// Makes submaps of a vehicle's sweeps, off the thread that gives the pose.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "core/change/submap.h"
#include "core/localizer/placed_sweep.h"
#include "service/thinned_warnings.h"

namespace pilotage {

class SubmapWorker {
 public:
  using Sink = std::function<void(const change::Submap&, const std::string& map_id)>;

  // Over a second of two LiDARs.
  static constexpr std::size_t kMaxQueued = 32;

  // When the queue is full, Add() waits if `wait` is set, and otherwise drops its sweep. `sink` is
  // called from the worker's thread. `warnings` outlives this.
  SubmapWorker(bool wait, Sink sink, ThinnedWarnings& warnings);
  // Without Finish(), the submap in the making is lost.
  ~SubmapWorker();

  // No submap has sweeps of two maps, or of none, whose id is empty. That tracking has ended always
  // gets through, whatever the map and the queue, as it casts doubt on the sweeps before.
  void Add(PlacedSweep sweep, std::string map_id);
  // Returns once the sink has had the last submap. Later sweeps are dropped.
  void Finish();

  std::uint64_t dropped() const { return dropped_; }

 private:
  enum class Phase : std::uint8_t { kRunning, kFinishing, kStopping };
  struct Job {
    PlacedSweep sweep;
    std::string map_id;
  };

  void Run();
  std::optional<Job> AwaitJob();
  void End(Phase phase);

  const bool wait_;
  const Sink sink_;
  ThinnedWarnings& warnings_;
  std::atomic<std::uint64_t> dropped_ = 0;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Job> queue_;
  Phase phase_ = Phase::kRunning;
  std::thread thread_;
};

}  // namespace pilotage
