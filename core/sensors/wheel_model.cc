#include "core/sensors/wheel_model.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <Eigen/LU>
#include <absl/strings/str_format.h>

#include "core/geometry/pose.h"
#include "core/status_macros.h"

namespace pilotage {
namespace {

using PerWheel = std::array<std::optional<double>, kWheelCount>;
using Twist = Eigen::Vector3d;  // vx, vy and the yaw rate of the middle of the rear axle

constexpr double kMinLengthM = 0.05;
constexpr double kMaxLengthM = 100;
// The tangent runs away at a right angle, and steering in degrees soon lands past this.
constexpr double kMaxAckermannAngle = Radians(85);
constexpr double kMaxWheelAngle = Radians(360);
constexpr double kMaxSpeedMps = 150;

absl::Status Problem(const std::string& text) { return absl::InvalidArgumentError(text); }

bool IsFront(int wheel) { return wheel == kFrontLeft || wheel == kFrontRight; }

Eigen::Vector2d PlaceOf(int wheel, const WheelModelConfig& config) {
  const double side = wheel == kFrontLeft || wheel == kRearLeft ? 0.5 : -0.5;
  if (!IsFront(wheel)) return {0, side * config.track_m};
  return {config.wheelbase_m, side * config.front_track_m.value_or(config.track_m)};
}

Eigen::Vector2d VelocityAt(const Eigen::Vector2d& place, const Twist& twist) {
  return {twist.x() - twist.z() * place.y(), twist.y() + twist.z() * place.x()};
}

// How fast a wheel rolls that moves at `velocity` and is steered by less than a right angle.
double Rolling(const Eigen::Vector2d& velocity) {
  return std::copysign(velocity.norm(), velocity.x());
}

// The shorter way round a counter that wraps, so that it may run backwards too.
double TicksBetween(std::int64_t from, std::int64_t to, std::int64_t wrap) {
  const auto step = static_cast<std::int64_t>(static_cast<std::uint64_t>(to) - from);
  if (wrap == 0) return static_cast<double>(step);
  return std::remainder(static_cast<double>(step % wrap), static_cast<double>(wrap));
}

void MoveHalfway(std::optional<double>& angle, const std::optional<double>& earlier) {
  if (angle && earlier) *angle -= WrapAngle(*angle - *earlier) / 2;
}

// The speeds and angles halfway between two readings of ticks.
WheelReading Between(const WheelReading& earlier, WheelReading reading,
                     const WheelModelConfig& config) {
  const TimeNs span = reading.time - earlier.time;
  reading.time -= span / 2;
  for (int wheel = 0; wheel < kWheelCount; ++wheel) {
    MoveHalfway(reading.angle_rad[wheel], earlier.angle_rad[wheel]);
    if (reading.speed_mps[wheel] || !reading.ticks[wheel] || !earlier.ticks[wheel]) continue;
    reading.speed_mps[wheel] =
        TicksBetween(*earlier.ticks[wheel], *reading.ticks[wheel], config.tick_wrap) *
        *config.metres_per_tick / Seconds(span);
  }
  MoveHalfway(reading.front_angle_rad, earlier.front_angle_rad);
  MoveHalfway(reading.rear_angle_rad, earlier.rear_angle_rad);
  if (reading.steering_wheel_rad && earlier.steering_wheel_rad) {
    *reading.steering_wheel_rad = (*reading.steering_wheel_rad + *earlier.steering_wheel_rad) / 2;
  }
  return reading;
}

absl::StatusOr<double> Tangent(double angle_rad) {
  if (std::abs(angle_rad) <= kMaxAckermannAngle) return std::tan(angle_rad);
  return Problem(absl::StrFormat(
      "the wheels are steered by %.0f degrees; check the angle's unit and the steering_ratio",
      Degrees(angle_rad)));
}

absl::StatusOr<double> LookUp(const std::vector<CurvaturePoint>& table, double steering_rad) {
  // An encoder may read a little past the lock at which the table was measured.
  const double margin = 0.05 * (table.back().steering_rad - table.front().steering_rad);
  if (!(steering_rad >= table.front().steering_rad - margin &&
        steering_rad <= table.back().steering_rad + margin)) {
    return Problem(absl::StrFormat(
        "the steering wheel's %.0f degrees are outside the curvature_table; check the angle's "
        "unit, or extend the table",
        Degrees(steering_rad)));
  }
  const auto above = std::partition_point(
      table.begin() + 1, table.end() - 1,
      [&](const CurvaturePoint& point) { return point.steering_rad < steering_rad; });
  const CurvaturePoint& below = *std::prev(above);
  return std::lerp(
      below.curvature_per_m, above->curvature_per_m,
      (steering_rad - below.steering_rad) / (above->steering_rad - below.steering_rad));
}

// Of the path of the middle of the rear axle. Nothing if no steering angle was read.
absl::StatusOr<std::optional<double>> Curvature(const WheelReading& reading,
                                                const WheelModelConfig& config) {
  // A wheel at (L, y) points along (1 - k y, k L).
  double sum = 0;
  int count = 0;
  for (const int wheel : {kFrontLeft, kFrontRight}) {
    if (!reading.angle_rad[wheel]) continue;
    ASSIGN_OR_RETURN(const double tangent, Tangent(*reading.angle_rad[wheel]));
    sum += tangent / (config.wheelbase_m + PlaceOf(wheel, config).y() * tangent);
    ++count;
  }
  if (count > 0) return std::optional(sum / count);
  std::optional<double> angle = reading.front_angle_rad;
  if (!angle && reading.steering_wheel_rad) {
    if (!config.curvature_table.empty()) {
      ASSIGN_OR_RETURN(const double curvature,
                       LookUp(config.curvature_table, *reading.steering_wheel_rad));
      return std::optional(curvature);
    }
    if (!config.steering_ratio) {
      return Problem("a steering wheel's angle needs a steering_ratio or curvature_table");
    }
    angle = *reading.steering_wheel_rad / *config.steering_ratio;
  }
  if (!angle) return std::optional<double>();
  ASSIGN_OR_RETURN(const double tangent, Tangent(*angle));
  return std::optional(tangent / config.wheelbase_m);
}

// Scales `shape` to the wheels' speeds. Least squares give no say to a wheel that stands at the
// centre of the turn.
absl::StatusOr<Twist> FitScale(const Twist& shape, const PerWheel& speeds,
                               const WheelModelConfig& config) {
  double product = 0;
  double weight = 0;
  for (int wheel = 0; wheel < kWheelCount; ++wheel) {
    if (!speeds[wheel]) continue;
    const double share = Rolling(VelocityAt(PlaceOf(wheel, config), shape));
    product += share * *speeds[wheel];
    weight += share * share;
  }
  if (weight < 1e-4) return Problem("it needs the speed or ticks of a wheel that rolls");
  return Twist(shape * (product / weight));
}

// Least squares over what each wheel tells of the twist.
class TwistFit {
 public:
  // That the point at `place` moves at `speed` in the direction `angle_rad`.
  void Add(const Eigen::Vector2d& place, double angle_rad, double speed) {
    const double c = std::cos(angle_rad);
    const double s = std::sin(angle_rad);
    const Twist row(c, s, s * place.x() - c * place.y());
    normal_ += row * row.transpose();
    right_ += row * speed;
  }
  void AddNoSlip(const Eigen::Vector2d& place, double angle_rad) {
    Add(place, angle_rad + Radians(90), 0);
  }

  // `needs` says what would determine the twist.
  absl::StatusOr<Twist> Solve(const char* needs) const {
    if (!(normal_.determinant() > 1e-6)) return Problem(needs);
    return Twist(normal_.inverse() * right_);
  }

 private:
  Eigen::Matrix3d normal_ = Eigen::Matrix3d::Zero();
  Twist right_ = Twist::Zero();
};

absl::StatusOr<Twist> Differential(const PerWheel& speeds, const WheelModelConfig& config,
                                   const char* needs) {
  if (!(speeds[kFrontLeft] || speeds[kRearLeft]) || !(speeds[kFrontRight] || speeds[kRearRight])) {
    return Problem(needs);
  }
  TwistFit fit;
  fit.AddNoSlip({0, 0}, 0);
  for (int wheel = 0; wheel < kWheelCount; ++wheel) {
    if (speeds[wheel]) fit.Add(PlaceOf(wheel, config), 0, *speeds[wheel]);
  }
  return fit.Solve(needs);
}

absl::StatusOr<Twist> Ackermann(const WheelReading& reading, const WheelModelConfig& config) {
  ASSIGN_OR_RETURN(const std::optional<double> curvature, Curvature(reading, config));
  if (curvature) return FitScale({1, 0, *curvature}, reading.speed_mps, config);
  if (config.steering_ratio || !config.curvature_table.empty()) {
    return Problem(
        "it needs the angle steering_wheel, as it has a steering_ratio or curvature_table");
  }
  PerWheel rear = reading.speed_mps;
  rear[kFrontLeft] = rear[kFrontRight] = std::nullopt;
  return Differential(rear, config, "it needs a steering angle, or both rear wheels");
}

// A wheel's own angle, or else that of a wheel which does not slip while its axle's middle moves
// as the axles' angles say.
PerWheel WheelAngles(const WheelReading& reading, const WheelModelConfig& config) {
  PerWheel angles = reading.angle_rad;
  if (!reading.front_angle_rad || !reading.rear_angle_rad) return angles;
  const double front = *reading.front_angle_rad;
  const double rear = *reading.rear_angle_rad;
  for (int wheel = 0; wheel < kWheelCount; ++wheel) {
    if (angles[wheel]) continue;
    const double axle = IsFront(wheel) ? front : rear;
    const Eigen::Vector2d velocity = VelocityAt(
        PlaceOf(wheel, config), {std::cos(front) * std::cos(rear), std::cos(front) * std::sin(rear),
                                 std::sin(front - rear) / config.wheelbase_m});
    // Straight sideways, that twist vanishes. Otherwise the wheel points the way its axle does.
    const double offset = std::atan2(velocity.y(), velocity.x()) - axle;
    angles[wheel] = axle + (velocity.norm() < 1e-9 ? 0 : std::remainder(offset, Radians(180)));
  }
  return angles;
}

absl::StatusOr<Twist> FourWheelSteering(const WheelReading& reading,
                                        const WheelModelConfig& config) {
  const PerWheel angles = WheelAngles(reading, config);
  TwistFit fit;
  bool rolls = false;
  for (int wheel = 0; wheel < kWheelCount; ++wheel) {
    if (!angles[wheel]) continue;
    if (std::abs(*angles[wheel]) > kMaxWheelAngle) {
      return Problem("a wheel is steered by more than a full turn; check the angle's unit");
    }
    fit.AddNoSlip(PlaceOf(wheel, config), *angles[wheel]);
    if (!reading.speed_mps[wheel]) continue;
    fit.Add(PlaceOf(wheel, config), *angles[wheel], *reading.speed_mps[wheel]);
    rolls = true;
  }
  constexpr const char* kNeeds =
      "it needs the speeds and angles of two wheels, or one speed and the angles at both axles";
  if (!rolls) return Problem(kNeeds);
  return fit.Solve(kNeeds);
}

absl::StatusOr<Twist> TwistOf(const WheelReading& reading, const WheelModelConfig& config) {
  for (const std::optional<double>& speed : reading.speed_mps) {
    if (speed && !(std::abs(*speed) <= kMaxSpeedMps)) {
      return Problem(absl::StrFormat(
          "a wheel rolls at %.4g m/s; check the speeds' unit, or metres_per_tick and tick_wrap",
          *speed));
    }
  }
  if (config.layout == WheelLayout::kAckermann) return Ackermann(reading, config);
  if (config.layout == WheelLayout::kFourWheelSteering) return FourWheelSteering(reading, config);
  return Differential(reading.speed_mps, config, "it needs a left and a right wheel");
}

absl::Status CheckLength(const char* key, double length_m) {
  if (length_m >= kMinLengthM && length_m <= kMaxLengthM) return absl::OkStatus();
  return Problem(absl::StrFormat("the wheel model needs its %s in metres, from %g to %g", key,
                                 kMinLengthM, kMaxLengthM));
}

absl::Status CheckSteering(const WheelModelConfig& config) {
  const std::vector<CurvaturePoint>& table = config.curvature_table;
  if (!config.steering_ratio && table.empty()) return absl::OkStatus();
  if (config.layout != WheelLayout::kAckermann) {
    return Problem("only the type ackermann has a steering_ratio or curvature_table");
  }
  if (config.steering_ratio) {
    if (!table.empty()) return Problem("give steering_ratio or curvature_table, not both");
    if (std::abs(*config.steering_ratio) >= 1e-3) return absl::OkStatus();
    return Problem("steering_ratio must not be 0");
  }
  const auto unsorted = std::adjacent_find(
      table.begin(), table.end(),
      [](const auto& a, const auto& b) { return !(a.steering_rad < b.steering_rad); });
  if (table.size() >= 2 && unsorted == table.end()) return absl::OkStatus();
  return Problem("curvature_table needs two rows or more, in rising angle");
}

}  // namespace

absl::Status CheckWheelModel(const WheelModelConfig& config) {
  if (config.layout != WheelLayout::kDifferential) {
    RETURN_IF_ERROR(CheckLength("wheelbase", config.wheelbase_m));
  }
  RETURN_IF_ERROR(CheckLength("track", config.track_m));
  if (config.front_track_m) RETURN_IF_ERROR(CheckLength("front_track", *config.front_track_m));
  if (config.metres_per_tick && !(std::abs(*config.metres_per_tick) > 0)) {
    return Problem("metres_per_tick must not be 0");
  }
  if (config.tick_wrap != 0 && config.tick_wrap < 4) {
    return Problem("tick_wrap is the number of values that a counter has, such as 65536");
  }
  return CheckSteering(config);
}

WheelModel::WheelModel(WheelModelConfig config) : config_(std::move(config)) {}

absl::StatusOr<WheelModel> WheelModel::Create(WheelModelConfig config) {
  RETURN_IF_ERROR(CheckWheelModel(config));
  return WheelModel(std::move(config));
}

absl::StatusOr<std::optional<WheelSample>> WheelModel::Update(const WheelReading& reading) {
  bool counts = false;
  for (int wheel = 0; wheel < kWheelCount; ++wheel) {
    counts = counts || (reading.ticks[wheel] && !reading.speed_mps[wheel]);
  }
  WheelReading rates = reading;
  if (counts) {
    if (!config_.metres_per_tick) return Problem("ticks need metres_per_tick");
    // The ticks of a repeated stamp count at the next. After a step back, counting starts anew.
    if (previous_ && reading.time == previous_->time) return std::optional<WheelSample>();
    const std::optional<WheelReading> earlier = std::exchange(previous_, reading);
    if (!earlier || reading.time < earlier->time) return std::optional<WheelSample>();
    rates = Between(*earlier, reading, config_);
  }
  ASSIGN_OR_RETURN(const Twist twist, TwistOf(rates, config_));
  if (!twist.allFinite()) return Problem("its steering angles fit no motion; check their unit");
  return std::optional(WheelSample{rates.time, {twist.x(), twist.y(), 0}, twist.z()});
}

}  // namespace pilotage
