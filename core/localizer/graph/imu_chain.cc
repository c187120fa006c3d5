#include "core/localizer/graph/imu_chain.h"

#include <utility>

namespace pilotage::graph {
namespace {

constexpr double kMaxGapS = 0.15;  // a little over the period of the slowest IMU
constexpr double kMaxSpanS = 3;
constexpr double kMaxForce = 1000;  // m/s², and rad/s below: past any IMU's range
constexpr double kMaxRate = 100;

bool IsSane(const ImuSample& sample) {
  return sample.specific_force.norm() < kMaxForce && sample.angular_velocity.norm() < kMaxRate;
}

ImuSample Between(const ImuSample& from, const ImuSample& to, TimeNs time) {
  const double share = Seconds(time - from.time) / Seconds(to.time - from.time);
  return {time, from.specific_force + share * (to.specific_force - from.specific_force),
          from.angular_velocity + share * (to.angular_velocity - from.angular_velocity)};
}

}  // namespace

void ImuChain::CutAt(TimeNs time, const Vector6d& bias) {
  if (cut_) span_.reset();  // no sample has come since the cut before
  cut_ = {time, bias};
}

std::optional<Preintegration> ImuChain::Add(const ImuSample& sample) {
  if (!IsSane(sample) || (last_ && sample.time <= last_->time)) return std::nullopt;
  std::optional<ImuSample> from = std::exchange(last_, sample);
  if (from && Seconds(sample.time - from->time) > kMaxGapS) from.reset();
  if (!from || (span_ && span_->duration_s > kMaxSpanS)) span_.reset();

  std::optional<Preintegration> finished;
  if (cut_ && cut_->time <= sample.time) {
    finished = std::exchange(span_, std::nullopt);
    if (from && from->time <= cut_->time) {
      const ImuSample at_cut = Between(*from, sample, cut_->time);
      if (finished) finished->Integrate(*from, at_cut);
      span_ = Preintegration{.bias = cut_->bias};
      from = at_cut;
    } else {
      finished.reset();
    }
    cut_.reset();
  }
  if (span_) span_->Integrate(*from, sample);
  return finished;
}

}  // namespace pilotage::graph
