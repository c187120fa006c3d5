// Cuts the stream of IMU samples at the nodes' times, into one preintegration between each two.
#pragma once

#include <optional>

#include "core/localizer/graph/preintegration.h"

namespace pilotage::graph {

class ImuChain {
 public:
  // Asks for a cut, which the first sample at or after `time` makes. The span that begins there
  // takes `bias` off its samples.
  void CutAt(TimeNs time, const Vector6d& bias);
  // If this sample makes a cut, returns the span since the cut before, unless the samples had a
  // gap in it or it is too long to be of use.
  std::optional<Preintegration> Add(const ImuSample& sample);

 private:
  struct Cut {
    TimeNs time;
    Vector6d bias;
  };

  std::optional<ImuSample> last_;
  std::optional<Cut> cut_;
  std::optional<Preintegration> span_;  // from the last cut to `last_`, if unbroken
};

}  // namespace pilotage::graph
