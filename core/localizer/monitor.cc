#include "core/localizer/monitor.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/geometry/shape.h"

namespace pilotage {
namespace {

constexpr double kConfirmationS = 1;
constexpr double kMaxConfirmedSigmaM = 0.1;
constexpr double kSamePoleM = 1;

// A two-dimensional normal error passes this many of its largest sigma less than 1 time in 1,000.
constexpr double kProtectionSigmas = 3.72;
// The filter takes errors as independent from sweep to sweep, and the map as exact.
constexpr double kInflation = 2;
constexpr double kMapSigmaM = 0.02;
// Of the distance: what odometry may drift unknown to itself, with LiDARs and without.
constexpr double kDriftShare = 0.01;
constexpr double kBlindDriftShare = 0.03;
constexpr double kBlindAfterS = 0.5;
constexpr double kMaxStaleM = 0.9;  // a thing that moved further is no longer taken for itself
constexpr double kAdriftAfterS = 1.5;

constexpr double kMinDissentM = 0.1;
constexpr double kMaxWrongGroundShare = 0.3;
constexpr double kSettledAfterS = 0.25;
constexpr double kContradictedAfterS = 0.9;

bool Holds(double information) { return information > 1 / Square(kMaxConfirmedSigmaM); }

bool Contradicts(const Evidence& evidence) {
  const bool wrong_ground =
      evidence.ground_share > 0 && evidence.ground_share < kMaxWrongGroundShare;
  return evidence.dissent_m > kMinDissentM || (wrong_ground && evidence.horizontal.isZero());
}

double Drift(const Monitor::Observation& from, TimeNs time, const Eigen::Vector3d& in_odom) {
  return (Seconds(time - from.time) > kBlindAfterS ? kBlindDriftShare : kDriftShare) *
         (in_odom - from.in_odom).norm();
}

}  // namespace

void Monitor::Observe(Observation observation) {
  const TimeNs now = observation.time;
  if (!recent_.empty()) {
    double drift_m = Drift(recent_.back(), now, observation.in_odom);
    // With nothing to say otherwise, it may be the wheels that are right.
    if (!Confirmed(now)) drift_m += observation.refused_wheels_m;
    unconfirmed_m_ += drift_m;
    unverified_m_ += drift_m;
  }
  while (!recent_.empty() && Seconds(now - recent_.front().time) > kConfirmationS)
    recent_.pop_front();
  recent_.push_back(std::move(observation));

  const Observation& newest = recent_.back();
  if (Contradicts(newest.evidence)) {
    if (Seconds(now - contradicted_until_) > kConfirmationS) contradicted_since_.reset();
    contradicted_since_ = contradicted_since_.value_or(now);
    contradicted_until_ = now;
  }
  if (newest.evidence.horizontal.isZero() || !Confirmed(now)) return;
  confirmed_at_ = now;
  unconfirmed_m_ = 0;
  if (!Verifies()) return;
  verified_map_from_odom_ = newest.map_from_odom;
  unverified_m_ = 0;
  // One LiDAR's agreement does not settle what another one disputes.
  if (Seconds(now - contradicted_until_) > kSettledAfterS) contradicted_since_.reset();
}

// By the newest sweep, together with the others of the last second.
bool Monitor::Verifies() const {
  const Evidence& newest = recent_.back().evidence;
  if (newest.paint_directions == 2) return true;
  if (newest.poles.empty()) return false;
  const auto is_another = [&](const Eigen::Vector2d& pole) {
    return (pole - newest.poles.front()).norm() > kSamePoleM;
  };
  return std::any_of(recent_.begin(), recent_.end(), [&](const Observation& each) {
    const Evidence& evidence = each.evidence;
    return evidence.paint_directions == 2 ||
           StructureFits(evidence.structure_cells, evidence.structure_share) ||
           std::any_of(evidence.poles.begin(), evidence.poles.end(), is_another);
  });
}

Eigen::Matrix2d Monitor::RecentInformation(TimeNs now) const {
  Eigen::Matrix2d information = Eigen::Matrix2d::Zero();
  for (const Observation& each : recent_) {
    if (Seconds(now - each.time) <= kConfirmationS) information += each.evidence.horizontal;
  }
  return information;
}

bool Monitor::Confirmed(TimeNs now) const { return Holds(Extremes(RecentInformation(now))[0]); }

bool Monitor::Contradicted() const {
  return contradicted_since_ &&
         Seconds(contradicted_until_ - *contradicted_since_) > kContradictedAfterS;
}

bool Monitor::Adrift(const Estimate& estimate) const {
  return confirmed_at_ && Seconds(estimate.time - *confirmed_at_) > kAdriftAfterS &&
         !(Protection(estimate) < kMaxProtectionM);
}

double Monitor::Protection(const Estimate& estimate) const {
  const double variance = Extremes(estimate.covariance.topLeftCorner<2, 2>())[1];
  const double noise_m =
      kProtectionSigmas * std::sqrt(Square(kInflation) * variance + Square(kMapSigmaM));
  const Observation& newest = recent_.back();
  // Had all cues since the last verification been stale, odometry alone would have been right.
  double stale_m = kMaxStaleM;
  if (verified_map_from_odom_) {
    const Eigen::Vector3d pulled =
        newest.map_from_odom * newest.in_odom - *verified_map_from_odom_ * newest.in_odom;
    stale_m = std::min(stale_m, pulled.head<2>().norm() + unverified_m_ - unconfirmed_m_);
  }
  double disagreement_m = newest.second_opinion_m;
  for (const Observation& each : recent_) {
    disagreement_m = std::max(disagreement_m, each.evidence.dissent_m);
  }
  const double since_m = Drift(
      newest, estimate.time, newest.map_from_odom.inverse() * estimate.map_from_base.translation());
  return noise_m + stale_m + unconfirmed_m_ + since_m + disagreement_m;
}

std::string_view Monitor::WhyUnconfirmed(const Estimate& estimate) const {
  if (Seconds(estimate.time - recent_.back().time) > kBlindAfterS) {
    return "no usable LiDAR sweeps";
  }
  const Eigen::Matrix2d information = RecentInformation(estimate.time);
  const Eigen::Vector2d ahead = estimate.map_from_base.linear().col(0).head<2>();
  if (Holds(Extremes(information)[1])) {
    return 2 * ahead.dot(information * ahead) < information.trace()
               ? "nothing on the map holds the position along the vehicle"
               : "nothing on the map holds the position across the vehicle";
  }
  return recent_.back().evidence.ground_share == 0
             ? "no map here, or no ground in view"
             : "no paint, pole or wall in view matches the map";
}

void Monitor::Assess(Estimate& estimate) const {
  const double protection_m = Protection(estimate);
  const bool disputed =
      contradicted_since_ && Seconds(estimate.time - contradicted_until_) <= kConfirmationS;
  const bool confirmed = Confirmed(estimate.time);
  estimate.reason = disputed    ? "paint or poles put the vehicle somewhere else"
                    : confirmed ? ""
                                : WhyUnconfirmed(estimate);
  if (!(protection_m < kMaxProtectionM)) {
    estimate.status = TrackingStatus::kLost;
    if (estimate.reason.empty()) estimate.reason = "the pose is too uncertain";
    return;
  }
  estimate.status = estimate.reason.empty() ? TrackingStatus::kTracking : TrackingStatus::kDegraded;
  estimate.protection_m = protection_m;
}

}  // namespace pilotage
