#include "storage/formats/recording.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_reader.h"
#include "storage/formats/bag_sensors.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {
namespace {

// When one sensor's messages arrived, counted from the start of the recording.
class Presence {
 public:
  void Add(TimeNs time) {
    if (time - last_ > longest_.length) longest_ = {last_, time - last_};
    last_ = time;
    ++messages_;
  }

  // Names the longest silence up to `now`, if that was over a second and ten usual intervals.
  std::optional<std::string> Warning(TimeNs now) const {
    const Gap gap = now - last_ > longest_.length ? Gap{last_, now - last_} : longest_;
    const double usual_s = Seconds(now - gap.length) / static_cast<double>(messages_ + 1);
    if (Seconds(gap.length) <= std::max(1.0, 10 * usual_s)) return std::nullopt;
    return absl::StrFormat("silent for %.1f s, from %.1f s into the recording", Seconds(gap.length),
                           Seconds(gap.start));
  }

 private:
  struct Gap {
    TimeNs start = 0;
    TimeNs length = 0;
  };

  TimeNs last_ = 0;
  std::int64_t messages_ = 0;
  Gap longest_;
};

// One mount serves a whole topic, so a second frame on it would be placed wrongly.
absl::Status CheckFrame(const BagSensor& sensor, std::string_view frame) {
  if (frame == sensor.frame) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat(
      "its frame is '%s', where others have '%s'; record each sensor on a topic of its own",
      Printable(frame), Printable(sensor.frame)));
}

using MaybeMeasurement = absl::StatusOr<std::optional<Measurement>>;

MaybeMeasurement ToSweep(BagSensor& sensor, int lidar, std::string_view bytes) {
  ASSIGN_OR_RETURN(const CloudMessage cloud, DecodeCloud(bytes));
  if (!cloud.data.empty()) RETURN_IF_ERROR(CheckFrame(sensor, cloud.frame));
  ASSIGN_OR_RETURN(std::optional<Sweep> sweep, sensor.decoder.Decode(cloud));
  if (!sweep) return std::optional<Measurement>();
  sweep->lidar = lidar;
  return std::optional<Measurement>(*std::move(sweep));
}

MaybeMeasurement ToImuSample(const BagSensor& sensor, std::string_view bytes) {
  ASSIGN_OR_RETURN(ImuMessage imu, DecodeImu(bytes));
  RETURN_IF_ERROR(CheckFrame(sensor, imu.frame));
  imu.sample.specific_force *= sensor.force_scale;
  return std::optional<Measurement>(imu.sample);
}

MaybeMeasurement ToWheelSample(const BagSensor& sensor, std::string_view bytes) {
  ASSIGN_OR_RETURN(const OdometryMessage odometry, DecodeOdometry(bytes));
  RETURN_IF_ERROR(CheckFrame(sensor, odometry.frame));
  const Pose& mount = sensor.base_from_sensor;
  const Eigen::Vector3d turn = mount.linear() * odometry.angular_velocity;
  const Eigen::Vector3d velocity =
      mount.linear() * odometry.velocity + mount.translation().cross(turn);
  return std::optional<Measurement>(WheelSample{odometry.stamp, velocity, turn.z()});
}

std::vector<int> TopicsOf(const BagSensors& found) {
  std::vector<int> topics;
  topics.reserve(found.sensors.size());
  for (const BagSensor& sensor : found.sensors) topics.push_back(sensor.topic);
  return topics;
}

}  // namespace

struct Recording::State {
  State(Bag opened, BagSensors sensors)
      : bag(std::move(opened)),
        found(std::move(sensors)),
        topics(TopicsOf(found)),
        cursor(bag, topics),
        presence(topics.size()) {
    for (const int topic : topics) messages += bag.index.topics[topic].messages;
  }

  MaybeMeasurement Convert(const BagMessage& message) {
    const auto index =
        static_cast<int>(std::find(topics.begin(), topics.end(), message.topic) - topics.begin());
    if (messages_read++ == 0) start = message.arrival;
    elapsed = message.arrival - start;
    presence[index].Add(elapsed);
    BagSensor& sensor = found.sensors[index];
    if (sensor.kind == SensorKind::kImu) return ToImuSample(sensor, message.data);
    if (sensor.kind == SensorKind::kWheels) return ToWheelSample(sensor, message.data);
    return ToSweep(sensor, index, message.data);
  }

  Bag bag;
  BagSensors found;
  std::vector<int> topics;  // by sensor
  BagCursor cursor;
  std::vector<Presence> presence;  // by sensor
  std::int64_t messages = 0;
  std::int64_t messages_read = 0;
  TimeNs start = 0;
  TimeNs elapsed = 0;
};

absl::StatusOr<Recording> Recording::Open(const std::filesystem::path& path,
                                          const RigConfig& config) {
  ASSIGN_OR_RETURN(Bag bag, OpenBag(path));
  ASSIGN_OR_RETURN(BagSensors sensors, FindSensors(bag, config));
  return Recording(std::make_unique<State>(std::move(bag), std::move(sensors)));
}

Recording::Recording(std::unique_ptr<State> state) : state_(std::move(state)) {}
Recording::Recording(Recording&& other) noexcept = default;
Recording& Recording::operator=(Recording&& other) noexcept = default;
Recording::~Recording() = default;

const Rig& Recording::rig() const { return state_->found.rig; }
const std::vector<std::string>& Recording::notes() const { return state_->found.notes; }

absl::StatusOr<std::optional<Measurement>> Recording::Next() {
  while (true) {
    ASSIGN_OR_RETURN(const std::optional<BagMessage> message, state_->cursor.Next());
    if (!message) return std::optional<Measurement>();
    MaybeMeasurement measurement = state_->Convert(*message);
    if (!measurement.ok()) return MessageError(state_->bag, *message, measurement.status());
    if (measurement->has_value()) return measurement;
  }
}

double Recording::progress() const {
  return std::min(
      1.0, static_cast<double>(state_->messages_read) / static_cast<double>(state_->messages));
}

std::vector<std::string> Recording::Warnings() const {
  std::vector<std::string> warnings;
  for (std::size_t i = 0; i < state_->topics.size(); ++i) {
    const BagSensor& sensor = state_->found.sensors[i];
    if (const auto silence = state_->presence[i].Warning(state_->elapsed)) {
      warnings.push_back(sensor.name + ": " + *silence);
    }
    for (const std::string& warning : sensor.decoder.Warnings()) {
      warnings.push_back(sensor.name + ": " + warning);
    }
  }
  return warnings;
}

}  // namespace pilotage
