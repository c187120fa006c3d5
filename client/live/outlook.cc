#include "client/live/outlook.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "core/localizer/monitor.h"

namespace pilotage {
namespace {

constexpr double kLateS = 0.2;  // an older estimate gives `degraded`
constexpr double kMaxAheadS = 0.15;
// What tyres allow, and so what a prediction may miss.
constexpr double kMaxAcceleration = 8;  // m/s²
constexpr double kMaxSpinUp = 2;        // rad/s²
// Bounds on the error of the speed.
constexpr double kSpeedErrorMps = 0.1;
constexpr double kSpeedErrorShare = 0.03;
constexpr double kSigmasInBound = 3;

void CarryOn(Estimate& estimate, double lead_s) {
  const Pose motion = MotionIn(estimate, lead_s);
  estimate.map_from_base = estimate.map_from_base * motion;
  estimate.odom_from_base = estimate.odom_from_base * motion;
  const double speed_error = kSpeedErrorMps + kSpeedErrorShare * estimate.velocity.norm();
  const double missed_m = (speed_error + kMaxAcceleration * lead_s / 2) * lead_s;
  estimate.protection_m += missed_m;
  estimate.covariance.diagonal().head<2>().array() += Square(missed_m / kSigmasInBound);
  estimate.covariance(5, 5) += Square(kMaxSpinUp * Square(lead_s) / 2 / kSigmasInBound);
}

// A vehicle that has never had a pose has none to lose.
void Lose(Estimate& estimate, std::string_view reason) {
  if (estimate.status != TrackingStatus::kInitializing) estimate.status = TrackingStatus::kLost;
  estimate.reason = reason;
  estimate.protection_m = std::numeric_limits<double>::infinity();
}

void Degrade(Estimate& estimate, std::string_view reason) {
  if (estimate.status == TrackingStatus::kTracking) estimate.status = TrackingStatus::kDegraded;
  estimate.reason = reason;
}

}  // namespace

Pose MotionIn(const Estimate& estimate, double seconds) {
  const Eigen::Vector3d turn = estimate.angular_velocity * seconds;
  return MakePose(Exp(turn), Exp(turn / 2) * estimate.velocity * seconds);
}

LiveState Predict(const Progress& progress, Hearing hearing, TimeNs present) {
  LiveState state;
  state.scan_times = progress.scan_times;
  state.silent = std::move(hearing.silent);
  const bool running = progress.estimate && progress.era == hearing.era;
  Estimate& estimate = state.estimate = running ? *progress.estimate : Estimate();
  const double behind_s = Seconds(present - estimate.time);
  const double age_s = std::max(0.0, behind_s);
  estimate.time = std::max(estimate.time, present);
  if (running) CarryOn(estimate, std::min(age_s, kStaleS));

  if (!hearing.has_rig) {
    Lose(estimate, "the sensors and their mounts are not known yet");
  } else if (!hearing.any) {
    Lose(estimate, "no sensor data is arriving");
  } else if (!running) {
    Lose(estimate, "the estimator is starting");
  } else if (age_s > kStaleS) {
    Lose(estimate, "the data is old: it comes late, the estimator lags, or its clock has paused");
  } else if (behind_s < -kMaxAheadS) {
    Lose(estimate, "the data is stamped ahead of the sensors' clock");
  } else {
    state.has_odometry = true;
    if (state.usable() && !(estimate.protection_m < kMaxProtectionM)) {
      Lose(estimate, "the pose is too uncertain");
    } else if (!hearing.any_lidar) {
      Degrade(estimate, "no LiDAR scans are arriving");
    } else if (age_s > kLateS && state.usable()) {
      Degrade(estimate, "the data or the estimator is running late");
    }
  }
  if (!state.usable()) return state;
  state.objects = progress.objects;
  for (Object& object : state.objects) object.box.centre.head<2>() += age_s * object.velocity;
  return state;
}

}  // namespace pilotage
