// Holds the sensors' stamps against the computer's steady clock. So old data does not pass for the
// present, and a step of their clock does not pass for motion.
#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "core/sensors/time.h"

namespace pilotage {

// One sensor at a time leads: the IMU while it sends, else the wheels, else a LiDAR. A stamp less
// its arrival is a reading of how far the sensors' clock is ahead. Delay only lowers a reading, so
// that lead is the highest one, and it falls no faster than clocks drift.
class ClockWatch {
 public:
  enum class Verdict : std::uint8_t {
    kTimely,
    kOld,      // it is sound, but has been long on its way
    kAhead,    // leave it out
    kStepped,  // it is the first of a new clock
  };

  // `sensor` counts from 0, in the order in which they lead. `now` is on the steady clock.
  Verdict Judge(int sensor, bool is_lidar, TimeNs stamp, TimeNs now);
  // Takes the next stamp at its word.
  void Forget() { leader_.reset(); }
  std::optional<TimeNs> lead() const { return lead_; }

 private:
  struct Leader {
    int sensor = 0;
    TimeNs since = 0;
    TimeNs heard = 0;
    int strange = 0;  // stamps in a row
  };

  void Begin(int sensor, TimeNs stamp, TimeNs now);

  std::optional<Leader> leader_;
  std::optional<TimeNs> lead_;
  std::map<int, TimeNs> highest_;  // stamp, by sensor
};

}  // namespace pilotage
