#include "storage/formats/joint_wheels.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

// Up to here a double holds every whole number.
constexpr double kMaxTicks = 9e15;

Wheel WheelOf(const std::string& role) {
  if (role.ends_with("_fl")) return kFrontLeft;
  if (role.ends_with("_fr")) return kFrontRight;
  return role.ends_with("_rl") ? kRearLeft : kRearRight;
}

}  // namespace

absl::StatusOr<JointWheels> JointWheels::Create(const WheelsConfig& config) {
  std::vector<Input> inputs;
  bool rolls = false;
  for (const auto& [role, joint] : config.joints) {
    const Input& input = inputs.emplace_back(Input{role, joint, std::nullopt});
    rolls = rolls || input.is_speed() || input.is_ticks();
    if (input.is_speed() && !config.wheel_radius_m) {
      return absl::InvalidArgumentError(
          "a joint's velocity is in rad/s, so the wheels need `wheel_radius_m`; give 1 if the "
          "driver writes m/s");
    }
  }
  if (!rolls || !config.model) {
    return absl::InvalidArgumentError(
        "wheels read from joints need a `model`, and `joints` with speeds or ticks, such as "
        "{speed_rl: NAME, speed_rr: NAME}");
  }
  ASSIGN_OR_RETURN(WheelModel model, WheelModel::Create(*config.model));
  return JointWheels(std::move(model), std::move(inputs), config.wheel_radius_m.value_or(1));
}

absl::Status JointWheels::Put(const Input& input, WheelReading& reading) const {
  const double value = *input.value;
  if (input.is_speed()) {
    reading.speed_mps[WheelOf(input.role)] = value * radius_m_;
  } else if (input.is_ticks()) {
    if (std::abs(value) > kMaxTicks || value != std::round(value)) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "the position of %s is %g, which is no count of ticks; if it is an angle, name the "
          "joint under a `speed_` key in place of `%s`",
          Printable(input.joint), value, input.role));
    }
    reading.ticks[WheelOf(input.role)] = std::llround(value);
  } else if (input.role == "steering_wheel") {
    reading.steering_wheel_rad = value;
  } else if (input.role == "front_angle") {
    reading.front_angle_rad = value;
  } else if (input.role == "rear_angle") {
    reading.rear_angle_rad = value;
  } else {
    reading.angle_rad[WheelOf(input.role)] = value;
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<OdometryMessage>> JointWheels::Add(const JointsMessage& message) {
  bool complete = true;
  for (Input& input : inputs_) {
    for (const Joint& joint : message.joints) {
      const double value = input.is_speed() ? joint.velocity : joint.position;
      if (joint.name != input.joint || !std::isfinite(value)) continue;
      input.value = value;
      input.is_new = true;
    }
    const bool rolls = input.is_speed() || input.is_ticks();
    complete = complete && (rolls ? input.is_new : input.value.has_value());
  }
  if (!complete) return std::optional<OdometryMessage>();
  WheelReading reading;
  reading.time = message.stamp;
  for (Input& input : inputs_) {
    RETURN_IF_ERROR(Put(input, reading));
    input.is_new = false;
  }
  ASSIGN_OR_RETURN(const std::optional<WheelSample> twist, model_.Update(reading));
  if (!twist) return std::optional<OdometryMessage>();
  return std::optional(OdometryMessage{twist->time, {}, twist->velocity, {0, 0, twist->yaw_rate}});
}

std::optional<std::string> JointWheels::Missing() const {
  for (const Input& input : inputs_) {
    if (input.value) continue;
    return (input.is_speed() ? "the velocity of " : "the position of ") + Printable(input.joint);
  }
  return std::nullopt;
}

}  // namespace pilotage
