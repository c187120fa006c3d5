#include "storage/formats/sensor_cleaner.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

using MaybeMeasurement = absl::StatusOr<std::optional<Measurement>>;

WheelSample ToBase(const OdometryMessage& twist, const Pose& base_from_wheels) {
  const Eigen::Vector3d turn = base_from_wheels.linear() * twist.angular_velocity;
  return {twist.stamp,
          base_from_wheels.linear() * twist.velocity + base_from_wheels.translation().cross(turn),
          turn.z()};
}

}  // namespace

SensorCleaner::SensorCleaner(SensorSetup setup) : setup_(std::move(setup)) {
  for (const LidarConfig& lidar : setup_.decoding) decoders_.emplace_back(lidar);
}

MaybeMeasurement SensorCleaner::Clean(const RawMessage& message) {
  MaybeMeasurement measurement = Convert(message);
  if (measurement.ok() && measurement->has_value()) {
    std::visit([&](auto& each) { each.time += OffsetOf(message.stream); }, **measurement);
  }
  return measurement;
}

std::optional<GnssFix> SensorCleaner::FixOf(const RawMessage& message) const {
  const auto* given = std::get_if<GnssFix>(&message.content);
  if (given == nullptr || !IsUsable(*given)) return std::nullopt;
  GnssFix fix = *given;
  fix.time += OffsetOf(message.stream);
  return fix;
}

MaybeMeasurement SensorCleaner::Convert(const RawMessage& message) {
  const RigConfig& config = setup_.config;
  if (const auto* imu = std::get_if<ImuMessage>(&message.content)) {
    gyro_.AddImu(imu->sample, message.arrival);
    return std::optional<Measurement>(
        ImuSample{imu->sample.time, imu->sample.specific_force * ForceScale(*config.imu),
                  imu->sample.angular_velocity * SpinScale(*config.imu)});
  }
  if (const auto* twist = std::get_if<OdometryMessage>(&message.content)) {
    const WheelSample sample = ToBase(*twist, *config.wheels->base_from_sensor);
    gyro_.AddWheels(sample.yaw_rate);
    return std::optional<Measurement>(sample);
  }
  const auto* cloud = std::get_if<CloudMessage>(&message.content);
  if (cloud == nullptr) return std::optional<Measurement>();
  ASSIGN_OR_RETURN(std::optional<Sweep> sweep, decoders_[message.stream].Decode(*cloud));
  if (!sweep) return std::optional<Measurement>();
  sweep->lidar = message.stream;
  return std::optional<Measurement>(*std::move(sweep));
}

TimeNs SensorCleaner::OffsetOf(int stream) const {
  const auto sensor = std::ranges::find(setup_.sensors, stream, &SensorInUse::stream);
  return sensor == setup_.sensors.end() ? 0 : Nanoseconds(sensor->time_offset_s);
}

// The first turn may come too late for the set-up to see, or the rig may be wrong.
std::optional<std::string> SensorCleaner::GyroWarning() const {
  const std::optional<bool> in_degrees = gyro_.InDegrees();
  if (!in_degrees || in_degrees == setup_.config.imu->in_degrees) return std::nullopt;
  return absl::StrFormat(
      "its angular velocity was taken in %s, but %s; put `angular_velocity_unit: %s` under `imu` "
      "in the rig",
      *in_degrees ? "rad/s" : "degrees a second", gyro_.Evidence(),
      *in_degrees ? "deg/s" : "rad/s");
}

std::vector<std::string> SensorCleaner::Warnings() const {
  std::vector<std::string> warnings;
  for (const SensorInUse& sensor : setup_.sensors) {
    if (sensor.kind == SensorKind::kLidar) {
      for (const std::string& line : decoders_[sensor.stream].Warnings()) {
        warnings.push_back(sensor.name + ": " + line);
      }
    } else if (sensor.kind == SensorKind::kImu) {
      if (const auto line = GyroWarning()) warnings.push_back(sensor.name + ": " + *line);
    }
  }
  return warnings;
}

}  // namespace pilotage
