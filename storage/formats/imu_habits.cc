#include "storage/formats/imu_habits.h"

#include <cmath>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

constexpr std::int64_t kSamplesForUnit = 100;
// A ramp and hard braking together stay below this.
constexpr double kMaxTiltDeg = 20;
constexpr double kTooFastRadS = 4;
constexpr double kTurningRadS = 0.03;
constexpr int kWindowsToBelieve = 2;

// Sensors are mostly mounted square, and the ground is seldom quite level.
double Tidy(double degrees) {
  const double square = 90 * std::round(degrees / 90);
  const double tidy = std::abs(degrees - square) < 5 ? square : std::round(degrees);
  return tidy == -180 ? 180 : tidy + 0.0;
}

}  // namespace

void GravityWitness::Add(const Eigen::Vector3d& specific_force) {
  const double size = specific_force.norm();
  if (samples_++ < kSamplesForUnit && size > 0.7 && size < 1.4) ++first_in_g_;
  if (!std::isfinite(size)) return;
  ++finite_;
  size_sum_ += size;
  if (size > 0) direction_sum_ += specific_force / size;
}

bool GravityWitness::InG() const { return 2 * first_in_g_ > std::min(samples_, kSamplesForUnit); }

std::optional<std::string> GravityWitness::SizeWarning(double scale) const {
  if (finite_ == 0) return std::nullopt;
  const double size = scale * size_sum_ / static_cast<double>(finite_);
  if (size > 7 && size < 14) return std::nullopt;
  return absl::StrFormat(
      "its acceleration averages %.3g m/s2, where gravity gives 9.8; record the raw acceleration, "
      "gravity included, check `acceleration_unit` in the rig, or set `imu: false`",
      size);
}

std::optional<Eigen::Vector3d> GravityWitness::Up() const {
  if (direction_sum_.norm() <= 0.7 * static_cast<double>(finite_)) return std::nullopt;
  return direction_sum_.normalized();
}

std::optional<std::string> GravityWitness::MountWarning(const Pose& base_from_imu) const {
  const std::optional<Eigen::Vector3d> up = Up();
  if (!up) return std::nullopt;
  const Eigen::Vector3d in_base = base_from_imu.linear() * *up;
  const double tilt_deg = Degrees(std::atan2(in_base.head<2>().norm(), in_base.z()));
  if (tilt_deg <= kMaxTiltDeg) return std::nullopt;
  return absl::StrFormat(
      "its mount contradicts gravity, which it puts %.0f degrees off the base's vertical",
      tilt_deg);
}

std::optional<std::string> GravityWitness::SuggestedMount() const {
  const std::optional<Eigen::Vector3d> up = Up();
  if (!up) return std::nullopt;
  const double pitch = Tidy(Degrees(std::atan2(-up->x(), up->tail<2>().norm())));
  const double roll = std::abs(pitch) == 90 ? 0 : Tidy(Degrees(std::atan2(up->y(), up->z())));
  return absl::StrFormat(
      "gravity lies %.0f degrees off the IMU's z axis, which suggests `imu: {position: [0, 0, 0], "
      "rpy_deg: [%.0f, %.0f, 0]}` for a base with z up; measure the position and the yaw, which "
      "gravity cannot tell",
      Degrees(std::atan2(up->head<2>().norm(), up->z())), roll, pitch);
}

void GyroWitness::AddImu(const ImuSample& raw, TimeNs arrival) {
  const double rate = raw.angular_velocity.norm();
  const double turn = raw.angular_velocity.dot(raw.specific_force.normalized());
  if (!std::isfinite(rate + turn)) return;
  if (samples_++ == 0 || Seconds(arrival - window_.start) >= 1) {
    Judge(window_);
    window_ = {arrival};
  }
  ++window_.samples;
  if (rate > kTooFastRadS) ++window_.too_fast;
  window_.turn_sum += turn;
  square_sum_ += rate * rate;
}

void GyroWitness::AddWheels(double yaw_rate) {
  if (!(std::abs(yaw_rate) < kTooFastRadS)) return;
  ++window_.wheel_samples;
  window_.wheel_sum += yaw_rate;
}

void GyroWitness::Judge(const Window& window) {
  if (2 * window.too_fast > window.samples) ++too_fast_;
  if (window.samples == 0 || window.wheel_samples == 0) return;
  const double wheels = std::abs(window.wheel_sum) / window.wheel_samples;
  if (wheels < kTurningRadS) return;
  const double ratio = std::abs(window.turn_sum) / window.samples / wheels;
  if (ratio > 0.5 && ratio < 2) {
    ++like_wheels_;
    like_ratio_sum_ += ratio;
  } else if (ratio > Degrees(0.5) && ratio < Degrees(2)) {
    ++above_wheels_;
    above_ratio_sum_ += ratio;
  }
}

std::optional<bool> GyroWitness::InDegrees() const {
  if (std::abs(above_wheels_ - like_wheels_) >= kWindowsToBelieve) {
    return above_wheels_ > like_wheels_;
  }
  return too_fast_ >= kWindowsToBelieve ? std::optional(true) : std::nullopt;
}

std::string GyroWitness::Evidence() const {
  if (std::abs(above_wheels_ - like_wheels_) < kWindowsToBelieve) {
    return absl::StrFormat("it reads over %g for seconds on end", kTooFastRadS);
  }
  return absl::StrFormat("it reads %.3g times the wheels' yaw rate",
                         above_wheels_ > like_wheels_ ? above_ratio_sum_ / above_wheels_
                                                      : like_ratio_sum_ / like_wheels_);
}

bool GyroWitness::IsQuiet() const {
  // One with no noise at all is simulated or clamped, and tells nothing.
  const auto samples = static_cast<double>(samples_);
  return square_sum_ > samples * Square(2e-4) && square_sum_ < samples * Square(0.02);
}

}  // namespace pilotage
