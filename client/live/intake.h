// Holds what has arrived until the estimator takes it, and knows which sensors have gone silent.
#pragma once

#include <array>
#include <cstddef>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "client/live/clock_watch.h"
#include "client/live/inputs.h"
#include "client/live/live_counts.h"
#include "core/objects/object.h"

namespace pilotage {

// Which sensors are sending. One whose data is of no use, for its stamps or as it is empty, is not.
struct Hearing {
  bool has_rig = false;
  bool any = false;  // even if its data is old
  bool any_lidar = false;
  std::vector<std::string> silent;
  std::optional<TimeNs> present = {};  // on the sensors' clock
  std::uint64_t era = 0;
};

// For one thread at a time. Each `now` is on the computer's steady clock.
class Intake {
 public:
  static constexpr double kSilenceS = 0.25;
  // A sweep goes if this many newer ones of its LiDAR wait, or one does and it has waited too long.
  static constexpr std::size_t kMaxWaitingSweeps = 3;
  static constexpr double kMaxSweepWaitS = 0.15;
  static constexpr std::size_t kMaxWaitingSamples = 4096;
  static constexpr std::size_t kMaxWaitingDetections = 64;

  struct Arrived {
    Measurement measurement;
    TimeNs at = 0;
  };
  struct Batch {
    // Rises with each new rig, guess and clock. The estimator has to start anew then.
    std::uint64_t era = 0;
    bool clock_stepped = false;
    std::optional<LiveRig> rig;
    std::optional<PoseGuess> guess;
    std::optional<GnssFix> fix;
    std::vector<Detections> detections;
    std::vector<Arrived> measurements;
  };

  explicit Intake(bool sim_time = false) : sim_time_(sim_time) {}

  // Another rig drops the measurements that wait.
  void SetRig(LiveRig rig);
  void SetGuess(const PoseGuess& guess);
  void Push(const GnssFix& fix) { next_.fix = fix; }
  absl::Status Push(Detections detections);
  absl::Status Push(Measurement measurement, TimeNs now);

  bool empty() const;
  // All that waits, but only the oldest sweep: so the IMU and the wheels never queue behind scans.
  Batch Take(TimeNs now);

  Hearing Listen(TimeNs now) const;
  const IntakeCounts& counts() const { return counts_; }

 private:
  struct Sensor {
    std::string name;
    TimeNs stamp = 0;
    std::optional<TimeNs> heard = {};
    std::array<double, 2> gaps_s = {};  // between its last arrivals

    void Hear(TimeNs now);
    bool IsSilent(TimeNs now) const;
  };

  bool Admit(const Measurement& measurement, TimeNs now);
  void BeginEra();
  std::size_t WaitingOf(int lidar) const;

  const bool sim_time_;
  ClockWatch clock_;
  std::optional<TimeNs> heard_;
  std::uint64_t era_ = 0;
  std::optional<LiveRig> rig_;
  std::vector<Sensor> sensors_;  // the IMU and the wheels if there are any, then the LiDARs
  Batch next_;                   // without its measurements
  std::deque<Arrived> samples_;
  std::deque<Arrived> sweeps_;
  IntakeCounts counts_;
};

}  // namespace pilotage
