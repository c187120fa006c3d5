#include "core/survey/spline.h"

#include <algorithm>

namespace pilotage::survey {

Spline::Sample Spline::At(TimeNs time) const {
  constexpr double kRate = 1 / Seconds(kPeriod);
  Sample sample;
  sample.segment =
      static_cast<int>(std::clamp<TimeNs>((time - start) / kPeriod, 0, std::ssize(controls) - 4));
  const double u = Seconds(time - TimeOf(sample.segment)) * kRate;
  const double v = 1 - u;
  sample.weights << v * v * v, (3 * u - 6) * u * u + 4, (3 * v - 6) * v * v + 4, u * u * u;
  sample.weights /= 6;
  sample.rates << -v * v, (3 * u - 4) * u, (4 - 3 * v) * v, u * u;
  sample.rates *= kRate / 2;
  sample.curvatures << v, 3 * u - 2, 3 * v - 2, u;
  sample.curvatures *= kRate * kRate;

  // The cumulative form: equations 1 and 2 of CPBA-LIWO.
  sample.pose = controls[sample.segment];
  sample.velocity = sample.acceleration = sample.spin = Eigen::Vector3d::Zero();
  for (int j = 1; j < 4; ++j) {
    const Pose& from = controls[sample.segment + j - 1];
    const Pose& to = controls[sample.segment + j];
    const double share = sample.weights.tail(4 - j).sum();
    const double rate = sample.rates.tail(4 - j).sum();
    const Eigen::Vector3d step = to.translation() - from.translation();
    sample.pose.translation() += share * step;
    sample.velocity += rate * step;
    sample.acceleration += sample.curvatures.tail(4 - j).sum() * step;
    const Eigen::Vector3d turn = Log(from.linear().transpose() * to.linear());
    const Eigen::Matrix3d part = Exp(share * turn);
    sample.pose.linear() = sample.pose.linear() * part;
    sample.spin = part.transpose() * sample.spin + rate * turn;
  }
  return sample;
}

}  // namespace pilotage::survey
