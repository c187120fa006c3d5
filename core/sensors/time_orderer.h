// Puts measurements that arrive with different delays back in time order.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"

namespace pilotage {

inline constexpr double kPromptWaitS = 0.15;

struct OrderOptions {
  // How far behind the newest measurement a silent sensor is waited for.
  double max_delay_s = 0.3;
  // Stamps further ahead than this are believed only once they have gone on for as long, with no
  // other among them. Without an IMU or wheels, which never pause, it is ten times this.
  double max_jump_s = 0.6;
  // With more waiting, the oldest are released without waiting any longer.
  std::size_t max_waiting = 4096;
  std::size_t max_waiting_sweeps = 128;
  // For a live vehicle. Nothing waits for a LiDAR: a sweep that comes up to `max_delay_s` late
  // takes the time of the last release, and its returns are that much older. The IMU and the wheels
  // are waited for only while they are less than kPromptWaitS behind.
  bool prompt = false;
};

struct DropCounts {
  std::int64_t late = 0;      // older than what had been released
  std::int64_t repeated = 0;  // a second one from the same sensor with the same stamp
  std::int64_t future = 0;    // stamped far ahead of those before and after
  std::int64_t invalid = 0;   // not finite, beyond physics, or from a sensor that the rig lacks
};

class TimeOrderer {
 public:
  TimeOrderer(const Rig& rig, const OrderOptions& options);

  void Push(Measurement measurement);
  // The oldest measurement that no sensor can still precede. At equal stamps the IMU comes first,
  // then the wheels, then the LiDARs by index.
  std::optional<Measurement> Pop();
  // No more will come: Pop() stops waiting.
  void Finish();

  // Whether nothing but late measurements has come for a while.
  bool clock_went_back() const { return clock_went_back_; }
  const DropCounts& dropped() const { return dropped_; }

 private:
  std::optional<std::size_t> SensorOf(const Measurement& measurement) const;
  void Admit(Measurement measurement);
  void DropFarAhead();
  void Enqueue(Measurement measurement);
  void CarryForward(Measurement& measurement) const;
  bool Ready(TimeNs time) const;

  OrderOptions options_;
  bool has_imu_;
  bool has_wheels_;
  std::vector<std::optional<TimeNs>> latest_;  // by sensor
  std::map<std::pair<TimeNs, std::size_t>, Measurement> waiting_;
  std::size_t waiting_sweeps_ = 0;
  std::vector<Measurement> far_ahead_;
  std::optional<TimeNs> newest_;
  std::optional<TimeNs> released_;
  std::optional<TimeNs> late_since_;
  bool clock_went_back_ = false;
  bool finished_ = false;
  DropCounts dropped_;
};

}  // namespace pilotage
