// What the times of a recording's messages tell: of silences, and of sensors on other clocks.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/sensors/time.h"

namespace pilotage {

// When one sensor's messages arrived, counted from the start of the recording.
class Presence {
 public:
  void Add(TimeNs time);

  // Names the longest silence up to `now`, if that was over a second and ten usual intervals.
  std::optional<std::string> SilenceWarning(TimeNs now) const;
  // Says so if the two never ran at the same time. `offset_s` is what the rig gives this one.
  std::optional<std::string> ApartWarning(const Presence& other, const std::string& other_name,
                                          double offset_s) const;

 private:
  struct Gap {
    TimeNs start = 0;
    TimeNs length = 0;
  };

  TimeNs first_ = 0;
  TimeNs last_ = 0;
  std::int64_t messages_ = 0;
  Gap longest_;
};

// One sensor's first stamps against the recorder's clock.
class StampDelays {
 public:
  void Add(TimeNs stamp, TimeNs arrival);

  // From stamp to arrival; nothing if there were no messages.
  std::optional<double> MedianS() const;
  // As in a converted recording, which has no clock of its own.
  bool AreAllZero() const;
  bool StampsStandStill() const;

 private:
  std::vector<double> delays_s_;
  TimeNs first_stamp_ = 0;
  bool advanced_ = false;
};

struct SensorClock {
  std::string name;
  double delay_s = 0;   // from a measurement's time, with the rig's offset, to its arrival
  double offset_s = 0;  // in the rig
  double max_latency_s = 0;
};

// A line for each sensor that is on another clock than most, with the offset that cures it.
std::vector<std::string> ClockWarnings(const std::vector<SensorClock>& clocks);

}  // namespace pilotage
