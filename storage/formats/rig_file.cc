#include "storage/formats/rig_file.h"

#include <cmath>
#include <set>

#include <absl/strings/str_format.h>

#include "core/sensors/rig.h"
#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/formats/input_file.h"
#include "storage/formats/ros_messages.h"
#include "storage/formats/yaml_file.h"

namespace pilotage {
namespace {

// Further from the base than any vehicle reaches, and nearer than most millimetre figures.
constexpr double kMaxReachM = 200;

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

absl::StatusOr<SensorConfig> ReadSensor(const YAML::Node& node, const std::string& name) {
  RETURN_IF_ERROR(CheckKeys(node, name, {"topic", "position", "rpy_deg"}));
  SensorConfig sensor;
  if (node["topic"]) {
    ASSIGN_OR_RETURN(sensor.topic, ReadName(node, "topic"));
  }
  if (node["position"] || node["rpy_deg"]) {
    ASSIGN_OR_RETURN(const Eigen::Vector3d position, ReadPlace(node, "position"));
    ASSIGN_OR_RETURN(const Eigen::Vector3d angles, ReadTriple(node, "rpy_deg"));
    if (angles.cwiseAbs().maxCoeff() > 360) {
      return YamlError(node["rpy_deg"], "rpy_deg must lie between -360 and 360");
    }
    sensor.base_from_sensor = MakePose(FromRollPitchYaw(angles), position);
  }
  return sensor;
}

template <typename Config>
absl::StatusOr<std::optional<Config>> ReadOptionalSensor(const YAML::Node& root,
                                                         const std::string& key) {
  const YAML::Node node = root[key];
  if (bool on = true; !node || YAML::convert<bool>::decode(node, on)) {
    return on ? std::optional(Config{}) : std::nullopt;
  }
  if (!node.IsMap()) return YamlError(node, key + " must be `false`, or like `{topic: NAME}`");
  ASSIGN_OR_RETURN(const SensorConfig sensor, ReadSensor(node, key));
  return std::optional(Config{sensor});
}

absl::StatusOr<std::vector<LidarConfig>> ReadLidars(const YAML::Node& node) {
  if (!node.IsSequence() || node.size() == 0 || node.size() > kMaxLidars) {
    return YamlError(
        node, absl::StrFormat("lidars must list 1 to %d entries like `- topic: NAME`", kMaxLidars));
  }
  std::vector<LidarConfig> lidars;
  std::set<std::string> topics;
  for (const auto& entry : node) {
    ASSIGN_OR_RETURN(const SensorConfig lidar, ReadSensor(entry, "a LiDAR"));
    if (lidar.topic.empty()) return YamlError(entry, "a LiDAR needs its topic");
    if (!topics.emplace(WithoutSlash(lidar.topic)).second) {
      return YamlError(entry, Printable(lidar.topic) + " is listed twice; keep one");
    }
    lidars.push_back({lidar});
  }
  return lidars;
}

absl::StatusOr<RigConfig> ReadRig(const YAML::Node& root) {
  RigConfig config;
  if (root.IsNull()) return config;
  RETURN_IF_ERROR(CheckKeys(root, "the rig", {"base_frame", "body", "lidars", "imu", "wheels"}));
  if (root["base_frame"]) {
    ASSIGN_OR_RETURN(config.base_frame, ReadName(root, "base_frame"));
  }
  if (root["body"]) {
    ASSIGN_OR_RETURN(config.body, ReadBody(root["body"]));
  }
  if (root["lidars"]) {
    ASSIGN_OR_RETURN(config.lidars, ReadLidars(root["lidars"]));
  }
  ASSIGN_OR_RETURN(config.imu, ReadOptionalSensor<ImuConfig>(root, "imu"));
  ASSIGN_OR_RETURN(config.wheels, ReadOptionalSensor<WheelsConfig>(root, "wheels"));
  return config;
}

YAML::Node TripleNode(const Eigen::Vector3d& triple) {
  YAML::Node node;
  for (const double value : triple) node.push_back(absl::StrFormat("%.10g", value));
  node.SetStyle(YAML::EmitterStyle::Flow);
  return node;
}

YAML::Node SensorNode(const std::optional<SensorConfig>& sensor) {
  if (!sensor) return YAML::Node(false);
  YAML::Node node(YAML::NodeType::Map);
  if (!sensor->topic.empty()) node["topic"] = sensor->topic;
  if (sensor->base_from_sensor) {
    node["position"] = TripleNode(sensor->base_from_sensor->translation());
    node["rpy_deg"] = TripleNode(ToRollPitchYaw(sensor->base_from_sensor->linear()));
  }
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
  for (const SensorConfig& lidar : config.lidars) root["lidars"].push_back(SensorNode(lidar));
  for (const auto& [key, node] :
       {std::pair("imu", SensorNode(config.imu)), std::pair("wheels", SensorNode(config.wheels))}) {
    if (node.IsScalar() || node.size() > 0) root[key] = node;
  }
  return YAML::Dump(root) + "\n";
}

absl::Status WriteRigFile(const std::filesystem::path& path, const RigConfig& config) {
  return WriteFileAtomically(path, FormatRig(config));
}

}  // namespace pilotage
