// How far a vehicle's sensor clock is from the server's, and since when that has held.
#pragma once

#include <limits>
#include <optional>

namespace pilotage {

// All times are in seconds. A reading is the offset less the time that its message took to arrive,
// so the highest recent reading is the best.
class VehicleClock {
 public:
  // An offset that stays within this of where it began is steady.
  static constexpr double kSteadyS = 5;
  // A reading that is lower by more than this is taken as a step of the clock, not as a delay.
  static constexpr double kMaxDelayS = 30;
  // A reading is used for once to twice this long.
  static constexpr double kWindowS = 30;

  // A message that left at `sent_s` by the sensors' clock came at `now_s` by the server's.
  void Read(double sent_s, double now_s);

  // Positive if the sensors' clock is ahead. Nothing before the first reading.
  std::optional<double> offset_s() const;
  // Whether the offset has been steady since `time_s`, by the server's clock. A clock that has
  // never stepped is trusted for `grace_s` before its first reading.
  bool SteadySince(double time_s, double grace_s) const;

 private:
  static constexpr double kNever = -std::numeric_limits<double>::infinity();

  struct Steady {
    double since_s = 0;
    double offset_s = 0;
    bool first = false;
  };

  std::optional<Steady> steady_;
  double window_began_s_ = 0;
  double highest_s_ = kNever;
  double highest_before_s_ = kNever;  // in the window before this one
};

}  // namespace pilotage
