// Shares this thread's CPU time out among accounts.
#pragma once

#include <algorithm>
#include <ctime>
#include <utility>
#include <vector>

#include "tools/bench/figures.h"

namespace pilotage {

inline double ThreadSeconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

// A reading is a system call, which on some machines takes microseconds.
inline double ClockReadingSeconds() {
  std::vector<double> gaps(201);
  double last = ThreadSeconds();
  for (double& gap : gaps) {
    const double before = std::exchange(last, ThreadSeconds());
    gap = last - before;
  }
  return Quantile(std::move(gaps), 0.5);
}

// Its own readings are taken off.
class StageClock {
 public:
  // The time from now on is added to `account`, or to none. Returns the account it had before.
  double* ChargeTo(double* account) {
    if (account == account_) return account;
    const double before = std::exchange(since_s_, ThreadSeconds());
    if (account_ != nullptr) *account_ += std::max(0.0, since_s_ - before - reading_s_);
    return std::exchange(account_, account);
  }

 private:
  double reading_s_ = ClockReadingSeconds();
  double since_s_ = 0;
  double* account_ = nullptr;
};

}  // namespace pilotage
