// Decides whether the pose may be used, and how far off it may be.
#pragma once

#include <deque>
#include <optional>
#include <utility>

#include "core/localizer/estimate.h"
#include "core/localizer/sweep_update.h"

namespace pilotage {

class Monitor {
 public:
  void Observe(TimeNs time, const Evidence& evidence);
  // Sets the status, reason and protection level, from the time and covariance of `estimate`.
  void Assess(Estimate& estimate) const;

 private:
  bool Confirmed(TimeNs now) const;

  std::deque<std::pair<TimeNs, Eigen::Matrix2d>> recent_;
  int agreeing_sweeps_ = 0;
  bool fixed_ = false;
};

}  // namespace pilotage
