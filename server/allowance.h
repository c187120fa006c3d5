// A limit on a rate that lets a burst through.
#pragma once

#include <algorithm>

namespace pilotage {

class Allowance {
 public:
  // What a caller that has rested may use at once, in seconds of its rate.
  static constexpr double kBurstS = 20;

  // False, and nothing is spent, once the burst is used up. One amount may pass the whole burst,
  // and is then paid off before the next.
  bool Spend(double amount, double per_second, double now_s) {
    owed_ = std::max(0.0, owed_ - per_second * std::max(0.0, now_s - last_s_));
    last_s_ = now_s;
    if (owed_ >= kBurstS * per_second - 0.5) return false;
    owed_ += amount;
    return true;
  }

 private:
  double owed_ = 0;
  double last_s_ = 0;
};

}  // namespace pilotage
