#include "core/localizer/monitor.h"

#include <cmath>

#include "core/geometry/shape.h"

namespace pilotage {
namespace {

constexpr double kConfirmationS = 1;
constexpr double kMaxConfirmedSigmaM = 0.08;
constexpr int kSweepsForFix = 3;
constexpr double kMinGroundShare = 0.5;

// A two-dimensional normal error passes this many of its largest sigma less than 1 time in 1,000.
constexpr double kProtectionSigmas = 3.72;
// The filter takes errors as independent from sweep to sweep, and the map as exact.
constexpr double kInflation = 2;
constexpr double kMapSigmaM = 0.02;
constexpr double kMaxTrackingProtectionM = 0.5;
constexpr double kMaxProtectionM = 2;

}  // namespace

void Monitor::Observe(TimeNs time, const Evidence& evidence) {
  while (!recent_.empty() && Seconds(time - recent_.front().first) > kConfirmationS) {
    recent_.pop_front();
  }
  recent_.emplace_back(time, evidence.horizontal);
  const bool agrees = Confirmed(time) && evidence.ground_share > kMinGroundShare;
  agreeing_sweeps_ = agrees ? agreeing_sweeps_ + 1 : 0;
  fixed_ = fixed_ || agreeing_sweeps_ >= kSweepsForFix;
}

bool Monitor::Confirmed(TimeNs now) const {
  Eigen::Matrix2d information = Eigen::Matrix2d::Zero();
  for (const auto& [time, horizontal] : recent_) {
    if (Seconds(now - time) <= kConfirmationS) information += horizontal;
  }
  return Extremes(information)[0] > 1 / Square(kMaxConfirmedSigmaM);
}

void Monitor::Assess(Estimate& estimate) const {
  const double variance = Extremes(estimate.covariance.topLeftCorner<2, 2>())[1];
  const double protection_m =
      kProtectionSigmas * std::sqrt(Square(kInflation) * variance + Square(kMapSigmaM));
  if (!fixed_) {
    estimate.status = TrackingStatus::kInitializing;
    estimate.reason = "the map has not confirmed the start";
  } else if (!(protection_m < kMaxProtectionM)) {
    estimate.status = TrackingStatus::kLost;
    estimate.reason = "too long without a match to the map";
  } else {
    const bool tracking = Confirmed(estimate.time) && protection_m < kMaxTrackingProtectionM;
    estimate.status = tracking ? TrackingStatus::kTracking : TrackingStatus::kDegraded;
    estimate.reason = tracking ? "" : "the map has not confirmed the pose in the last second";
    estimate.protection_m = protection_m;
  }
}

}  // namespace pilotage
