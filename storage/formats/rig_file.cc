#include "storage/formats/rig_file.h"

#include <array>
#include <charconv>
#include <cmath>
#include <set>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/sensors/rig.h"
#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/formats/input_file.h"
#include "storage/formats/joint_wheels.h"
#include "storage/formats/ros_messages.h"
#include "storage/formats/wheel_model_yaml.h"
#include "storage/formats/yaml_file.h"

namespace pilotage {
namespace {

// Further from the base than any vehicle reaches, and nearer than most millimetre figures.
constexpr double kMaxReachM = 200;
// The span of a ROS stamp.
constexpr double kMaxTimeOffsetS = 4.3e9;

// The words that a key takes. The first for a value is the one that is written.
template <typename T, std::size_t Size>
using Words = std::array<std::pair<const char*, T>, Size>;

constexpr Words<double, 4> kTimeUnits = {{{"s", 1}, {"ms", 1e-3}, {"us", 1e-6}, {"ns", 1e-9}}};
constexpr Words<StampPlace, 3> kStampPlaces = {
    {{"start", StampPlace::kStart}, {"middle", StampPlace::kMiddle}, {"end", StampPlace::kEnd}}};
constexpr Words<bool, 3> kClockwise = {
    {{"clockwise", true}, {"anticlockwise", false}, {"counterclockwise", false}}};
constexpr Words<bool, 3> kInG = {{{"m/s2", false}, {"m/s^2", false}, {"g", true}}};
constexpr Words<bool, 2> kInDegrees = {{{"rad/s", false}, {"deg/s", true}}};

// These three leave `value` alone if the key is absent.
template <typename T, std::size_t Size, typename Value>
absl::Status ReadWord(const YAML::Node& parent, const std::string& key, const Words<T, Size>& words,
                      Value& value) {
  if (!parent[key]) return absl::OkStatus();
  const std::string given = absl::AsciiStrToLower(parent[key].Scalar());
  std::string list;
  for (const auto& [word, meaning] : words) {
    if (given == word) {
      value = meaning;
      return absl::OkStatus();
    }
    list.append(list.empty() ? "" : ", ").append(word);
  }
  return YamlError(parent[key], key + " must be one of " + list);
}

template <typename Value>
absl::Status ReadWithin(const YAML::Node& parent, const std::string& key, double min, double max,
                        Value& value) {
  if (!parent[key]) return absl::OkStatus();
  ASSIGN_OR_RETURN(const double number, ReadNumber(parent, key));
  if (number < min || number > max) {
    return YamlError(parent[key], absl::StrFormat("%s must lie between %g and %g", key, min, max));
  }
  value = number;
  return absl::OkStatus();
}

absl::Status ReadField(const YAML::Node& parent, const std::string& key, std::string& value) {
  if (!parent[key]) return absl::OkStatus();
  ASSIGN_OR_RETURN(value, ReadName(parent, key));
  absl::AsciiStrToLower(&value);
  return absl::OkStatus();
}

absl::StatusOr<Eigen::Vector3d> ReadPlace(const YAML::Node& parent, const std::string& key) {
  ASSIGN_OR_RETURN(Eigen::Vector3d place, ReadTriple(parent, key));
  if (place.cwiseAbs().maxCoeff() <= kMaxReachM) return place;
  return YamlError(parent[key], absl::StrFormat("%s is over %g m from the base; give it in metres",
                                                key, kMaxReachM));
}

absl::StatusOr<Eigen::AlignedBox3d> ReadBody(const YAML::Node& node) {
  RETURN_IF_ERROR(CheckKeys(node, "body", {"min", "max"}));
  ASSIGN_OR_RETURN(const Eigen::Vector3d min, ReadPlace(node, "min"));
  ASSIGN_OR_RETURN(const Eigen::Vector3d max, ReadPlace(node, "max"));
  for (int axis = 0; axis < 3; ++axis) {
    if (min[axis] > max[axis]) {
      return YamlError(node, absl::StrFormat("the body's min is above its max in %c: %g > %g",
                                             "xyz"[axis], min[axis], max[axis]));
    }
  }
  return Eigen::AlignedBox3d(min, max);
}

// As in URDF: roll about x, then pitch about y, then yaw about z, all of the base.
Eigen::Matrix3d FromRollPitchYaw(const Eigen::Vector3d& degrees) {
  return Exp({0, 0, Radians(degrees.z())}) * Exp({0, Radians(degrees.y()), 0}) *
         Exp({Radians(degrees.x()), 0, 0});
}

// Takes the yaw out first, so that the angles still compose to `rotation` when it points straight
// up or down.
Eigen::Vector3d ToRollPitchYaw(const Eigen::Matrix3d& rotation) {
  const double yaw = Yaw(rotation);
  const Eigen::Matrix3d rest = Exp({0, 0, -yaw}) * rotation;
  return {Degrees(std::atan2(-rest(1, 2), rest(1, 1))),
          Degrees(std::atan2(-rest(2, 0), rest(0, 0))), Degrees(yaw)};
}

// The keys that every sensor has. An antenna has no direction.
absl::Status ReadSensor(const YAML::Node& node, SensorConfig& sensor, bool has_direction = true) {
  if (node["topic"]) {
    ASSIGN_OR_RETURN(sensor.topic, ReadName(node, "topic"));
  }
  if (node["position"] || node["rpy_deg"]) {
    ASSIGN_OR_RETURN(const Eigen::Vector3d position, ReadPlace(node, "position"));
    Eigen::Vector3d angles = Eigen::Vector3d::Zero();
    if (has_direction) {
      ASSIGN_OR_RETURN(angles, ReadTriple(node, "rpy_deg"));
    }
    if (angles.cwiseAbs().maxCoeff() > 360) {
      return YamlError(node["rpy_deg"], "rpy_deg must lie between -360 and 360");
    }
    sensor.base_from_sensor = MakePose(FromRollPitchYaw(angles), position);
  }
  return ReadWithin(node, "time_offset_s", -kMaxTimeOffsetS, kMaxTimeOffsetS, sensor.time_offset_s);
}

absl::StatusOr<LidarConfig> ReadLidar(const YAML::Node& node) {
  RETURN_IF_ERROR(
      CheckKeys(node, "a LiDAR",
                {"topic", "position", "rpy_deg", "time_offset_s", "intensity", "point_time",
                 "point_time_unit", "stamp", "sweep_s", "start_azimuth_deg", "spin"}));
  LidarConfig lidar;
  RETURN_IF_ERROR(ReadSensor(node, lidar));
  RETURN_IF_ERROR(ReadField(node, "intensity", lidar.intensity));
  RETURN_IF_ERROR(ReadField(node, "point_time", lidar.point_time));
  RETURN_IF_ERROR(ReadWord(node, "point_time_unit", kTimeUnits, lidar.point_time_unit_s));
  RETURN_IF_ERROR(ReadWord(node, "stamp", kStampPlaces, lidar.stamp));
  RETURN_IF_ERROR(ReadWithin(node, "sweep_s", 0.01, 1, lidar.sweep_s));
  RETURN_IF_ERROR(ReadWithin(node, "start_azimuth_deg", -360, 360, lidar.start_azimuth_deg));
  RETURN_IF_ERROR(ReadWord(node, "spin", kClockwise, lidar.clockwise));
  for (const std::string key : {"sweep_s", "start_azimuth_deg", "spin"}) {
    if (node[key] && lidar.point_time != kByAzimuth) {
      return YamlError(node[key], key + " counts only with `point_time: azimuth`; add that");
    }
  }
  return lidar;
}

absl::StatusOr<ImuConfig> ReadImu(const YAML::Node& node) {
  RETURN_IF_ERROR(CheckKeys(node, "imu",
                            {"topic", "position", "rpy_deg", "time_offset_s", "acceleration_unit",
                             "angular_velocity_unit"}));
  ImuConfig imu;
  RETURN_IF_ERROR(ReadSensor(node, imu));
  RETURN_IF_ERROR(ReadWord(node, "acceleration_unit", kInG, imu.in_g));
  RETURN_IF_ERROR(ReadWord(node, "angular_velocity_unit", kInDegrees, imu.in_degrees));
  return imu;
}

absl::Status ReadJoints(const YAML::Node& joints, WheelsConfig& wheels) {
  RETURN_IF_ERROR(CheckKeys(joints, "joints",
                            {"speed_fl", "speed_fr", "speed_rl", "speed_rr", "ticks_fl", "ticks_fr",
                             "ticks_rl", "ticks_rr", "angle_fl", "angle_fr", "angle_rl", "angle_rr",
                             "steering_wheel", "front_angle", "rear_angle"}));
  for (const auto& entry : joints) {
    const std::string& role = entry.first.Scalar();
    ASSIGN_OR_RETURN(wheels.joints[role], ReadName(joints, role));
  }
  const absl::Status usable = JointWheels::Create(wheels).status();
  return usable.ok() ? usable : YamlError(joints, std::string(usable.message()));
}

absl::StatusOr<WheelsConfig> ReadWheels(const YAML::Node& node) {
  RETURN_IF_ERROR(CheckKeys(
      node, "wheels",
      {"topic", "position", "rpy_deg", "time_offset_s", "model", "joints", "wheel_radius_m"}));
  WheelsConfig wheels;
  RETURN_IF_ERROR(ReadSensor(node, wheels));
  if (node["model"]) {
    ASSIGN_OR_RETURN(wheels.model, ReadWheelModel(node["model"]));
  }
  RETURN_IF_ERROR(ReadWithin(node, "wheel_radius_m", 0.001, 5, wheels.wheel_radius_m));
  if (node["joints"]) {
    RETURN_IF_ERROR(ReadJoints(node["joints"], wheels));
  } else if (wheels.wheel_radius_m) {
    return YamlError(node["wheel_radius_m"], "wheel_radius_m counts only with `joints`");
  }
  return wheels;
}

absl::StatusOr<SensorConfig> ReadGnss(const YAML::Node& node) {
  RETURN_IF_ERROR(CheckKeys(node, "gnss", {"topic", "position", "time_offset_s"}));
  SensorConfig gnss;
  RETURN_IF_ERROR(ReadSensor(node, gnss, false));
  return gnss;
}

template <typename Config>
absl::StatusOr<std::optional<Config>> ReadOptionalSensor(
    const YAML::Node& root, const std::string& key,
    absl::StatusOr<Config> (*read)(const YAML::Node&)) {
  const YAML::Node node = root[key];
  if (!node) return std::optional(Config{});
  if (bool on = true;
      YAML::convert<bool>::decode(YAML::Node(absl::AsciiStrToLower(node.Scalar())), on)) {
    return on ? std::optional(Config{}) : std::nullopt;
  }
  if (!node.IsMap()) return YamlError(node, key + " must be `false`, or like `{topic: NAME}`");
  ASSIGN_OR_RETURN(Config sensor, read(node));
  return std::optional(std::move(sensor));
}

absl::StatusOr<std::vector<LidarConfig>> ReadLidars(const YAML::Node& node) {
  if (!node.IsSequence() || node.size() == 0 || node.size() > kMaxLidars) {
    return YamlError(
        node, absl::StrFormat("lidars must list 1 to %d entries like `- topic: NAME`", kMaxLidars));
  }
  std::vector<LidarConfig> lidars;
  std::set<std::string> topics;
  for (const auto& entry : node) {
    ASSIGN_OR_RETURN(const LidarConfig lidar, ReadLidar(entry));
    if (lidar.topic.empty() && node.size() > 1) {
      return YamlError(entry, "a LiDAR needs its topic, unless it is the only one");
    }
    if (!topics.emplace(WithoutSlash(lidar.topic)).second) {
      return YamlError(entry, Printable(lidar.topic) + " is listed twice; keep one");
    }
    lidars.push_back(lidar);
  }
  return lidars;
}

absl::StatusOr<RigConfig> ReadRig(const YAML::Node& root) {
  RigConfig config;
  if (root.IsNull()) return config;
  RETURN_IF_ERROR(
      CheckKeys(root, "the rig", {"base_frame", "body", "lidars", "imu", "wheels", "gnss"}));
  if (root["base_frame"]) {
    ASSIGN_OR_RETURN(config.base_frame, ReadName(root, "base_frame"));
  }
  if (root["body"]) {
    ASSIGN_OR_RETURN(config.body, ReadBody(root["body"]));
  }
  if (root["lidars"]) {
    ASSIGN_OR_RETURN(config.lidars, ReadLidars(root["lidars"]));
  }
  ASSIGN_OR_RETURN(config.imu, ReadOptionalSensor(root, "imu", ReadImu));
  ASSIGN_OR_RETURN(config.wheels, ReadOptionalSensor(root, "wheels", ReadWheels));
  ASSIGN_OR_RETURN(config.gnss, ReadOptionalSensor(root, "gnss", ReadGnss));
  return config;
}

// The fewest digits that read back as `value`.
std::string Digits(double value) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

YAML::Node TripleNode(const Eigen::Vector3d& triple) {
  YAML::Node node;
  for (const double value : triple) {
    node.push_back(absl::StrFormat("%.10g", std::abs(value) < 1e-10 ? 0 : value));
  }
  node.SetStyle(YAML::EmitterStyle::Flow);
  return node;
}

template <typename T, std::size_t Size>
void WriteWord(YAML::Node& node, const char* key, const Words<T, Size>& words,
               const std::optional<T>& value) {
  for (const auto& [word, meaning] : words) {
    if (value == meaning) {
      node[key] = word;
      return;
    }
  }
}

YAML::Node SensorNode(const SensorConfig& sensor) {
  YAML::Node node(YAML::NodeType::Map);
  if (!sensor.topic.empty()) node["topic"] = sensor.topic;
  if (sensor.base_from_sensor) {
    node["position"] = TripleNode(sensor.base_from_sensor->translation());
    node["rpy_deg"] = TripleNode(ToRollPitchYaw(sensor.base_from_sensor->linear()));
  }
  if (sensor.time_offset_s != 0) node["time_offset_s"] = Digits(sensor.time_offset_s);
  return node;
}

YAML::Node LidarNode(const LidarConfig& lidar) {
  YAML::Node node = SensorNode(lidar);
  if (!lidar.intensity.empty()) node["intensity"] = lidar.intensity;
  if (!lidar.point_time.empty()) node["point_time"] = lidar.point_time;
  WriteWord(node, "point_time_unit", kTimeUnits, lidar.point_time_unit_s);
  WriteWord(node, "stamp", kStampPlaces, lidar.stamp);
  if (lidar.point_time != kByAzimuth) return node;
  if (lidar.sweep_s) node["sweep_s"] = Digits(*lidar.sweep_s);
  if (lidar.start_azimuth_deg) node["start_azimuth_deg"] = Digits(*lidar.start_azimuth_deg);
  WriteWord(node, "spin", kClockwise, std::optional(lidar.clockwise));
  return node;
}

YAML::Node ImuNode(const ImuConfig& imu) {
  YAML::Node node = SensorNode(imu);
  WriteWord(node, "acceleration_unit", kInG, imu.in_g);
  WriteWord(node, "angular_velocity_unit", kInDegrees, imu.in_degrees);
  return node;
}

YAML::Node WheelsNode(const WheelsConfig& wheels) {
  YAML::Node node = SensorNode(wheels);
  if (wheels.model) node["model"] = WheelModelNode(*wheels.model);
  if (wheels.wheel_radius_m) node["wheel_radius_m"] = Digits(*wheels.wheel_radius_m);
  for (const auto& [role, joint] : wheels.joints) node["joints"][role] = joint;
  return node;
}

YAML::Node GnssNode(const SensorConfig& gnss) {
  YAML::Node node = SensorNode(gnss);
  node.remove("rpy_deg");
  return node;
}

}  // namespace

absl::StatusOr<RigConfig> ReadRigFile(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const YAML::Node root, LoadYamlFile(path, "a rig file"));
  absl::StatusOr<RigConfig> config = ReadRig(root);
  if (!config.ok()) return BadFile(path, std::string(config.status().message()));
  return config;
}

std::string FormatRig(const RigConfig& config) {
  YAML::Node root(YAML::NodeType::Map);
  if (!config.base_frame.empty()) root["base_frame"] = config.base_frame;
  if (!config.body.isEmpty()) {
    root["body"]["min"] = TripleNode(config.body.min());
    root["body"]["max"] = TripleNode(config.body.max());
  }
  for (const LidarConfig& lidar : config.lidars) root["lidars"].push_back(LidarNode(lidar));
  const auto add = [&](const char* key, const auto& sensor, auto to_node) {
    const YAML::Node node = sensor ? to_node(*sensor) : YAML::Node(false);
    if (node.IsScalar() || node.size() > 0) root[key] = node;
  };
  add("imu", config.imu, ImuNode);
  add("wheels", config.wheels, WheelsNode);
  add("gnss", config.gnss, GnssNode);
  return YAML::Dump(root) + "\n";
}

absl::Status WriteRigFile(const std::filesystem::path& path, const RigConfig& config) {
  return WriteFileAtomically(path, FormatRig(config));
}

}  // namespace pilotage
