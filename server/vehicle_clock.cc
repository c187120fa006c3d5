#include "server/vehicle_clock.h"

#include <algorithm>
#include <cmath>

namespace pilotage {

void VehicleClock::Read(double sent_s, double now_s) {
  const double reading_s = sent_s - now_s;
  const bool stepped_back = reading_s < std::max(highest_s_, highest_before_s_) - kMaxDelayS;
  if (stepped_back || std::abs(now_s - window_began_s_) >= kWindowS) {
    highest_before_s_ = stepped_back ? kNever : highest_s_;
    highest_s_ = kNever;
    window_began_s_ = now_s;
  }
  highest_s_ = std::max(highest_s_, reading_s);
  const double best_s = std::max(highest_s_, highest_before_s_);
  if (!steady_ || std::abs(best_s - steady_->offset_s) > kSteadyS) {
    steady_ = Steady{.since_s = now_s, .offset_s = best_s, .first = !steady_};
  }
}

std::optional<double> VehicleClock::offset_s() const {
  if (!steady_) return std::nullopt;
  return std::max(highest_s_, highest_before_s_);
}

bool VehicleClock::SteadySince(double time_s, double grace_s) const {
  return steady_ && time_s >= steady_->since_s - (steady_->first ? grace_s : 0);
}

}  // namespace pilotage
