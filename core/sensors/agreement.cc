#include "core/sensors/agreement.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <optional>
#include <utility>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

using Complex = std::complex<double>;

constexpr double kStepS = 0.1;
constexpr double kWindowS = 1;  // over which each motion is averaged
constexpr double kMaxSeconds = 300;
constexpr std::size_t kMinPairs = 30;

constexpr double kMaxLagS = 3;
constexpr double kLagStepS = 0.02;
constexpr double kMinLagS = 0.07;
constexpr double kLagGain = 4;  // the squared difference falls by this much, if the lag is real

// Root mean squares below which a motion shows nothing.
constexpr double kMinSpeed = 0.3;
constexpr double kMinTurnRate = 0.03;
constexpr double kMinAcceleration = 0.15;
constexpr double kMinCorrelation = 0.8;
constexpr double kMaxUnexplained = 0.01;  // of the squared velocity

constexpr double kMaxTurnRad = Radians(3);
constexpr double kMaxImuTiltRad = Radians(10);
constexpr double kMaxImuTurnRad = Radians(20);  // a slope leaks gravity into the accelerations
constexpr double kMaxScaleError = 0.12;
constexpr double kMaxShiftM = 0.6;

Complex Level(const Eigen::Vector3d& vector) { return {vector.x(), vector.y()}; }

// The mean motion over any window, from the integral of a track.
class Averages {
 public:
  Averages(const MotionTrack& track, TimeNs zero) {
    Vector6d last = Vector6d::Zero();
    for (const MotionSample& sample : track.samples) {
      Vector6d value;
      value << sample.linear, sample.angular_velocity;
      const double time_s = Seconds(sample.time) - Seconds(zero);
      if (!value.allFinite() || (!times_s_.empty() && time_s <= times_s_.back())) continue;
      Vector6d integral = Vector6d::Zero();
      if (!times_s_.empty())
        integral = integrals_.back() + (time_s - times_s_.back()) * (last + value) / 2;
      times_s_.push_back(time_s);
      integrals_.push_back(integral);
      last = value;
    }
  }

  // Empty where the track has no samples.
  std::optional<Vector6d> Around(double time_s) const {
    const auto from = IntegralTo(time_s - kWindowS / 2);
    const auto to = IntegralTo(time_s + kWindowS / 2);
    if (!from || !to) return std::nullopt;
    return (*to - *from) / kWindowS;
  }

 private:
  std::optional<Vector6d> IntegralTo(double time_s) const {
    constexpr double kMaxGapS = 2.5;
    const std::size_t next = std::ranges::upper_bound(times_s_, time_s) - times_s_.begin();
    if (next == 0 || next == times_s_.size()) return std::nullopt;
    const double gap_s = times_s_[next] - times_s_[next - 1];
    if (gap_s > kMaxGapS) return std::nullopt;
    const double share = (time_s - times_s_[next - 1]) / gap_s;
    return (1 - share) * integrals_[next - 1] + share * integrals_[next];
  }

  std::vector<double> times_s_;
  std::vector<Vector6d> integrals_;
};

// The reference's motion at an instant, and the other sensor's.
struct Pair {
  Complex velocity;
  Complex acceleration;
  double turn_rate;
  Eigen::Vector3d linear;
  Eigen::Vector3d spin;
};

// `lag_s` is how late the other sensor's stamps are.
std::vector<Pair> PairUp(const Averages& reference, const Averages& other, double lag_s) {
  std::vector<Pair> pairs;
  for (int step = 0; step * kStepS < kMaxSeconds; ++step) {
    const auto own = other.Around(step * kStepS + lag_s);
    const auto before = own ? reference.Around((step - 1) * kStepS) : std::nullopt;
    const auto after = before ? reference.Around((step + 1) * kStepS) : std::nullopt;
    if (!after) continue;
    const Vector6d now = (*before + *after) / 2;
    const Complex velocity = Level(now.head<3>());
    const Complex change = Level((*after - *before).head<3>()) / (2 * kStepS);
    pairs.push_back(
        {velocity, change + Complex(0, now[5]) * velocity, now[5], own->head<3>(), own->tail<3>()});
  }
  return pairs;
}

// Least squares for y = gain x, with both about their means if `centred`.
struct Fit {
  Complex gain;
  double rms = 0;  // of x
  double correlation = 0;

  double unexplained() const { return 1 - Square(correlation); }
  bool Shows(double min_rms) const { return rms > min_rms && correlation > kMinCorrelation; }
};

template <typename X, typename Y>
Fit FitGain(const std::vector<Pair>& pairs, bool centred, const X& x_of, const Y& y_of) {
  const auto count = static_cast<double>(pairs.size());
  Complex x_mean;
  Complex y_mean;
  for (const Pair& pair : pairs) {
    x_mean += centred ? Complex(x_of(pair)) / count : 0;
    y_mean += centred ? Complex(y_of(pair)) / count : 0;
  }
  double xx = 0;
  double yy = 0;
  Complex xy;
  for (const Pair& pair : pairs) {
    const Complex x = Complex(x_of(pair)) - x_mean;
    const Complex y = Complex(y_of(pair)) - y_mean;
    xx += std::norm(x);
    yy += std::norm(y);
    xy += std::conj(x) * y;
  }
  if (pairs.size() < kMinPairs || !(xx * yy > 0)) return {};
  return {xy / xx, std::sqrt(xx / count), std::abs(xy) / std::sqrt(xx * yy)};
}

double TurnRate(const Pair& pair) { return pair.turn_rate; }

// The other sensor's angular velocity for each rad/s of the reference's turning, if that shows.
std::optional<Eigen::Vector3d> TurnAxis(const std::vector<Pair>& pairs) {
  Eigen::Vector3d axis;
  for (int i = 0; i < 3; ++i) {
    axis[i] =
        FitGain(pairs, true, TurnRate, [&](const Pair& pair) { return pair.spin[i]; }).gain.real();
  }
  const Fit along =
      FitGain(pairs, true, TurnRate, [&](const Pair& pair) { return pair.spin.dot(axis); });
  return along.Shows(kMinTurnRate) ? std::optional(axis) : std::nullopt;
}

// Speed and rate of turn are the same whichever way a sensor is mounted.
std::optional<double> FindLag(const Averages& reference, const Averages& other, bool inertial) {
  const auto misfit = [&](double lag_s) {
    const std::vector<Pair> pairs = PairUp(reference, other, lag_s);
    const Fit turns = FitGain(
        pairs, true, [](const Pair& pair) { return std::abs(pair.turn_rate); },
        [](const Pair& pair) { return pair.spin.norm(); });
    const Fit speeds =
        inertial ? Fit()
                 : FitGain(
                       pairs, true, [](const Pair& pair) { return std::abs(pair.velocity); },
                       [](const Pair& pair) { return pair.linear.norm(); });
    const Fit& fit = turns.rms > kMinTurnRate ? turns : speeds.rms > kMinSpeed ? speeds : Fit();
    return fit.gain.real() > 0 ? fit.unexplained() : 1;
  };
  double best_s = 0;
  double least = std::numeric_limits<double>::infinity();
  for (int step = 0; step * kLagStepS <= 2 * kMaxLagS; ++step) {
    const double lag_s = step * kLagStepS - kMaxLagS;
    if (const double value = misfit(lag_s); value < least) least = value, best_s = lag_s;
  }
  constexpr double kCloseFit = 0.05;
  const bool real =
      std::abs(best_s) > kMinLagS && least < kCloseFit && kLagGain * least < misfit(0);
  return real ? std::optional(best_s) : std::nullopt;
}

class Report {
 public:
  Report(const MotionTrack& reference, const MotionTrack& other)
      : reference_(reference), other_(other) {}

  void Add(const std::string& finding, const std::string& cure) {
    lines_.push_back(
        absl::StrFormat("%s contradicts %s: %s; %s", other_.name, reference_.name, finding, cure));
  }
  std::vector<std::string> Finish() && { return std::move(lines_); }

 private:
  const MotionTrack& reference_;
  const MotionTrack& other_;
  std::vector<std::string> lines_;
};

constexpr const char* kCheckTurn = "check the transform, or `rpy_deg` in the rig";

// False if the sensor is tilted, which spoils the other checks.
bool CheckTurning(const std::vector<Pair>& pairs, bool inertial, Report& report) {
  const std::optional<Eigen::Vector3d> axis = TurnAxis(pairs);
  if (!axis) return true;
  if (std::abs(std::log(axis->norm())) > kMaxScaleError) {
    report.Add(absl::StrFormat("it turns %.3g times as fast", axis->norm()),
               "check the unit of both, and the wheel model");
  }
  const double tilt_rad = std::atan2(axis->head<2>().norm(), axis->z());
  if (tilt_rad < (inertial ? kMaxImuTiltRad : 2 * kMaxTurnRad)) return true;
  report.Add(
      absl::StrFormat("it turns about an axis %.0f degrees from the base's z", Degrees(tilt_rad)),
      kCheckTurn);
  return false;
}

void CheckAcceleration(const std::vector<Pair>& pairs, Report& report) {
  const Fit fit = FitGain(
      pairs, true, [](const Pair& pair) { return pair.acceleration; },
      [](const Pair& pair) { return Level(pair.linear); });
  if (!fit.Shows(kMinAcceleration) || std::abs(std::arg(fit.gain)) < kMaxImuTurnRad) return;
  report.Add(absl::StrFormat("by its accelerations, its yaw is %.0f degrees more than stated",
                             -Degrees(std::arg(fit.gain))),
             kCheckTurn);
}

// Its velocity is the reference's, turned and scaled, plus what the turns make of a shift.
void CheckVelocity(const std::vector<Pair>& pairs, Report& report) {
  const auto velocity = [](const Pair& pair) { return pair.velocity; };
  const auto own = [](const Pair& pair) { return Level(pair.linear); };
  const Fit plain = FitGain(pairs, false, velocity, own);
  if (!plain.Shows(kMinSpeed)) return;
  // The turns that the velocity does not already account for tell the shift.
  const Complex alike = FitGain(pairs, false, velocity, TurnRate).gain;
  const Fit turning = FitGain(
      pairs, false, [&](const Pair& pair) { return pair.turn_rate - alike * pair.velocity; },
      [&](const Pair& pair) { return own(pair) - plain.gain * pair.velocity; });
  const Complex shift = turning.Shows(kMinTurnRate) ? turning.gain : 0;
  const Complex gain = plain.gain - shift * alike;

  // A wrong mount or unit is wrong alike all along. A LiDAR that has lost its way is not.
  const auto modelled = [&](const Pair& pair) {
    return gain * pair.velocity + shift * pair.turn_rate;
  };
  if (FitGain(pairs, false, modelled, own).unexplained() > kMaxUnexplained) return;

  const double climb = FitGain(
                           pairs, false, [](const Pair& pair) { return pair.velocity.real(); },
                           [](const Pair& pair) { return pair.linear.z(); })
                           .gain.real();
  const double scale = std::hypot(std::abs(gain), climb);
  const double climb_rad = std::atan2(climb, std::abs(gain));
  if (std::abs(std::log(scale)) > kMaxScaleError) {
    report.Add(absl::StrFormat("it moves %.3g times as fast", scale),
               "check the unit of both, and the wheel model");
  }
  if (std::abs(climb_rad) > kMaxTurnRad) {
    report.Add(absl::StrFormat("it moves %.1f degrees %s from the base's plane",
                               Degrees(std::abs(climb_rad)), climb > 0 ? "up" : "down"),
               kCheckTurn);
  }
  if (std::abs(std::arg(gain)) > kMaxTurnRad) {
    report.Add(
        absl::StrFormat("by its direction of travel, its yaw is %.1f degrees more than stated",
                        -Degrees(std::arg(gain))),
        kCheckTurn);
  } else if (std::abs(shift) > kMaxShiftM) {
    const Complex place = shift / Complex(0, 1);
    report.Add(absl::StrFormat(
                   "in the turns, it sits %.1f m ahead and %.1f m to the left of its stated place",
                   place.real(), place.imag()),
               "check the transform, or `position` in the rig");
  }
}

}  // namespace

MotionSample MotionBetween(TimeNs from_time, const Pose& from, TimeNs to_time, const Pose& to) {
  const double seconds = Seconds(to_time - from_time);
  const Pose step = from.inverse() * to;
  const Eigen::Vector3d turn = Log(step.linear());
  return {from_time + (to_time - from_time) / 2, turn / seconds,
          Exp(-turn / 2) * step.translation() / seconds};
}

std::vector<std::string> Disagreements(const MotionTrack& reference, const MotionTrack& other) {
  if (reference.samples.empty() || other.samples.empty()) return {};
  const TimeNs zero = std::max(reference.samples.front().time, other.samples.front().time);
  const Averages of_reference(reference, zero);
  const Averages of_other(other, zero);
  Report report(reference, other);
  const std::optional<double> lag_s = FindLag(of_reference, of_other, other.inertial);
  if (lag_s) {
    report.Add(
        absl::StrFormat("it stamps the same motion %.2f s %s", std::abs(*lag_s),
                        *lag_s > 0 ? "later" : "earlier"),
        absl::StrFormat("put both on one clock, or add %.2f to its `time_offset_s` in the rig",
                        -*lag_s));
  }
  const std::vector<Pair> pairs = PairUp(of_reference, of_other, lag_s.value_or(0));
  if (CheckTurning(pairs, other.inertial, report)) {
    other.inertial ? CheckAcceleration(pairs, report) : CheckVelocity(pairs, report);
  }
  return std::move(report).Finish();
}

}  // namespace pilotage
