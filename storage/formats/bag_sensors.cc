#include "storage/formats/bag_sensors.h"

#include <algorithm>
#include <functional>
#include <map>
#include <optional>
#include <utility>

#include <absl/strings/match.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/frame_tree.h"
#include "storage/formats/ros_messages.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {
namespace {

constexpr double kStandardGravity = 9.80665;
constexpr std::size_t kMaxFrames = 10'000;
constexpr int kCloudsToLearnFrom = 5;
constexpr int kImuSamplesToLearnFrom = 100;

template <typename Names>
std::string List(const Names& names) {
  constexpr std::size_t kMaxListed = 20;
  std::string list;
  std::size_t listed = 0;
  for (const std::string& name : names) {
    if (listed == kMaxListed) return absl::StrFormat("%s and %d more", list, names.size() - listed);
    list += (listed++ == 0 ? "" : ", ") + Printable(name);
  }
  return listed == 0 ? "none" : list;
}

// One step of the search a method, in the order that FindSensors() calls them.
class SensorFinder {
 public:
  SensorFinder(const Bag& bag, const RigConfig& config) : bag_(bag), config_(config) {}

  absl::Status ChooseLidars() {
    for (const SensorConfig& lidar : config_.lidars) {
      ASSIGN_OR_RETURN(const int topic, NamedTopic(lidar.topic, kCloudType));
      Add(SensorKind::kLidar, topic, lidar);
    }
    if (config_.lidars.empty()) {
      for (const int topic : TopicsOf(kCloudType)) Add(SensorKind::kLidar, topic, {});
    }
    if (found_.sensors.empty()) {
      return bag_.file.Error(absl::StrFormat(
          "no LiDAR: no topic has %s messages; its topics are: %s; record the driver's point cloud",
          kCloudType, Names(TopicsOf({}))));
    }
    if (found_.sensors.size() > kMaxLidars) {
      return bag_.file.Error(absl::StrFormat(
          "%d point cloud topics, and the limit is %d; name the LiDARs under `lidars` in the rig",
          found_.sensors.size(), kMaxLidars));
    }
    return absl::OkStatus();
  }

  // Of several IMUs, any will do: the fastest is taken.
  absl::Status ChooseImu() {
    if (!config_.imu) return absl::OkStatus();
    ASSIGN_OR_RETURN(const std::vector<int> topics, Candidates(*config_.imu, kImuType));
    if (topics.empty()) return absl::OkStatus();
    const int fastest = *std::max_element(topics.begin(), topics.end(), [&](int a, int b) {
      return Topic(a).messages < Topic(b).messages;
    });
    Add(SensorKind::kImu, fastest, *config_.imu);
    NoteChoice(topics, "imu");
    return absl::OkStatus();
  }

  // Other odometry topics carry some other estimator's output, which must not pass for wheels.
  absl::Status ChooseWheels() {
    if (!config_.wheels) return absl::OkStatus();
    ASSIGN_OR_RETURN(const std::vector<int> topics, Candidates(*config_.wheels, kOdometryType));
    if (topics.empty()) return absl::OkStatus();
    std::vector<int> likely = topics;
    if (topics.size() > 1) {
      std::erase_if(likely, [&](int t) { return !absl::StrContains(Topic(t).name, "wheel"); });
    }
    if (likely.size() != 1) {
      return bag_.file.Error(
          absl::StrFormat("cannot tell which of %s comes from the wheels; put `wheels: {topic: "
                          "NAME}` or `wheels: false` in the rig",
                          Names(topics)));
    }
    Add(SensorKind::kWheels, likely.front(), *config_.wheels);
    NoteChoice(topics, "wheels");
    return absl::OkStatus();
  }

  absl::Status LearnHabits() {
    for (BagSensor& sensor : found_.sensors) {
      if (sensor.kind == SensorKind::kLidar) RETURN_IF_ERROR(LearnLidar(sensor));
      if (sensor.kind == SensorKind::kImu) RETURN_IF_ERROR(LearnImu(sensor));
      if (sensor.kind == SensorKind::kWheels) RETURN_IF_ERROR(LearnWheels(sensor));
    }
    return absl::OkStatus();
  }

  absl::Status ReadFrames() {
    std::vector<int> topics = TopicsOf(kTransformsType);
    std::erase_if(topics, [&](int topic) { return !Topic(topic).name.ends_with("tf_static"); });
    return ReadUntil(topics, [&](std::string_view bytes) -> absl::StatusOr<bool> {
      ASSIGN_OR_RETURN(const std::vector<FrameLink> links, DecodeTransforms(bytes));
      for (const FrameLink& link : links) tree_.Add(link);
      if (tree_.frames().size() <= kMaxFrames) return false;
      return absl::InvalidArgumentError(absl::StrFormat("more than %d frames", kMaxFrames));
    });
  }

  absl::StatusOr<BagSensors> Mount() && {
    const std::string base = BaseFrame();
    if (config_.base_frame.empty()) found_.notes.push_back("base frame: " + Printable(base));
    Rig& rig = found_.rig;
    rig.body = config_.body;
    for (std::size_t i = 0; i < found_.sensors.size(); ++i) {
      BagSensor& sensor = found_.sensors[i];
      ASSIGN_OR_RETURN(sensor.base_from_sensor,
                       given_mounts_[i] ? *given_mounts_[i] : FindMount(base, sensor));
      if (sensor.kind == SensorKind::kLidar) {
        rig.lidars.push_back({sensor.name, sensor.base_from_sensor});
      }
      if (sensor.kind == SensorKind::kImu) rig.base_from_imu = sensor.base_from_sensor;
      if (sensor.kind == SensorKind::kWheels) rig.has_wheels = true;
    }
    if (config_.lidars.empty()) NoteSharedFrames();
    if (!rig.base_from_imu) found_.notes.emplace_back("no IMU");
    if (!rig.has_wheels) found_.notes.emplace_back("no wheels");
    return std::move(found_);
  }

 private:
  const BagTopic& Topic(int topic) const { return bag_.index.topics[topic]; }

  // Those that have messages, by name. An empty `type` stands for any.
  std::vector<int> TopicsOf(std::string_view type) const {
    std::vector<int> topics;
    for (int topic = 0; topic < std::ssize(bag_.index.topics); ++topic) {
      if (Topic(topic).messages > 0 && (type.empty() || Topic(topic).type == type)) {
        topics.push_back(topic);
      }
    }
    std::sort(topics.begin(), topics.end(),
              [&](int a, int b) { return Topic(a).name < Topic(b).name; });
    return topics;
  }

  std::string Names(const std::vector<int>& topics) const {
    std::vector<std::string> names;
    names.reserve(topics.size());
    for (const int topic : topics) names.push_back(Topic(topic).name);
    return List(names);
  }

  absl::StatusOr<int> NamedTopic(const std::string& name, std::string_view type) const {
    const std::vector<int> topics = TopicsOf(type);
    for (const int topic : topics) {
      if (WithoutSlash(Topic(topic).name) == WithoutSlash(name)) return topic;
    }
    return bag_.file.Error(
        absl::StrFormat("the rig names %s, which has no %s messages; topics that have them: %s",
                        Printable(name), type, Names(topics)));
  }

  absl::StatusOr<std::vector<int>> Candidates(const SensorConfig& sensor,
                                              std::string_view type) const {
    if (sensor.topic.empty()) return TopicsOf(type);
    ASSIGN_OR_RETURN(const int topic, NamedTopic(sensor.topic, type));
    return std::vector{topic};
  }

  void Add(SensorKind kind, int topic, const SensorConfig& config) {
    BagSensor& sensor = found_.sensors.emplace_back();
    sensor.kind = kind;
    sensor.topic = topic;
    sensor.name = Printable(Topic(topic).name);
    given_mounts_.push_back(config.base_from_sensor);
  }

  void NoteChoice(const std::vector<int>& topics, const char* key) {
    if (topics.size() == 1) return;
    found_.notes.push_back(
        absl::StrFormat("chose %s out of %s; `%s: {topic: NAME}` in the rig chooses another",
                        found_.sensors.back().name, Names(topics), key));
  }

  // A filtered copy of a cloud would count as a second, independent witness.
  void NoteSharedFrames() {
    std::map<std::string, std::string> topic_in_frame;
    for (const BagSensor& sensor : found_.sensors) {
      if (sensor.kind != SensorKind::kLidar) continue;
      const auto [first, added] = topic_in_frame.emplace(sensor.frame, sensor.name);
      if (added) continue;
      found_.notes.push_back(absl::StrFormat(
          "%s and %s share a frame; if one is a copy, list only the real `lidars` in the rig",
          first->second, sensor.name));
    }
  }

  // Feeds messages to `visit` until it returns true.
  absl::Status ReadUntil(const std::vector<int>& topics,
                         const std::function<absl::StatusOr<bool>(std::string_view)>& visit) const {
    BagCursor cursor(bag_, topics);
    while (true) {
      ASSIGN_OR_RETURN(const std::optional<BagMessage> message, cursor.Next());
      if (!message) return absl::OkStatus();
      const absl::StatusOr<bool> done = visit(message->data);
      if (!done.ok()) return MessageError(bag_, *message, done.status());
      if (*done) return absl::OkStatus();
    }
  }

  absl::Status LearnLidar(BagSensor& sensor) {
    int clouds = 0;
    const auto learn = [&](std::string_view bytes) -> absl::StatusOr<bool> {
      ASSIGN_OR_RETURN(const CloudMessage cloud, DecodeCloud(bytes));
      if (clouds == 0) sensor.frame = cloud.frame;
      RETURN_IF_ERROR(sensor.decoder.Learn(cloud));
      return !cloud.data.empty() && ++clouds == kCloudsToLearnFrom;
    };
    RETURN_IF_ERROR(ReadUntil({sensor.topic}, learn));
    found_.notes.push_back(absl::StrFormat("LiDAR %s: %s", sensor.name, sensor.decoder.Habit()));
    return absl::OkStatus();
  }

  // A ground vehicle's IMU feels about 1 g, which tells its unit.
  absl::Status LearnImu(BagSensor& sensor) {
    int samples = 0;
    int in_g = 0;
    const auto learn = [&](std::string_view bytes) -> absl::StatusOr<bool> {
      ASSIGN_OR_RETURN(const ImuMessage imu, DecodeImu(bytes));
      sensor.frame = imu.frame;
      const double force = imu.sample.specific_force.norm();
      if (force > 0.7 && force < 1.4) ++in_g;
      return ++samples == kImuSamplesToLearnFrom;
    };
    RETURN_IF_ERROR(ReadUntil({sensor.topic}, learn));
    const bool is_in_g = 2 * in_g > samples;
    sensor.force_scale = is_in_g ? kStandardGravity : 1;
    found_.notes.push_back("IMU " + sensor.name + (is_in_g ? ": acceleration in g" : ""));
    return absl::OkStatus();
  }

  absl::Status LearnWheels(BagSensor& sensor) {
    found_.notes.push_back("wheels " + sensor.name);
    return ReadUntil({sensor.topic}, [&](std::string_view bytes) -> absl::StatusOr<bool> {
      ASSIGN_OR_RETURN(const OdometryMessage odometry, DecodeOdometry(bytes));
      sensor.frame = odometry.frame;
      return true;
    });
  }

  std::string BaseFrame() const {
    if (!config_.base_frame.empty()) return std::string(WithoutSlash(config_.base_frame));
    for (const char* usual : {"base_link", "base_footprint"}) {
      const auto in_it = [&](const BagSensor& sensor) { return sensor.frame == usual; };
      if (tree_.frames().contains(usual) ||
          std::any_of(found_.sensors.begin(), found_.sensors.end(), in_it)) {
        return usual;
      }
    }
    // A mount in the rig is measured from a base of the user's own, not from a sensor.
    if (given_mounts_.front()) return "base_link";
    return tree_.RootOf(found_.sensors.front().frame);
  }

  absl::StatusOr<Pose> FindMount(const std::string& base, const BagSensor& sensor) const {
    // Wheel odometry that names no frame is about the vehicle.
    if (sensor.kind == SensorKind::kWheels && sensor.frame.empty()) return Pose::Identity();
    const std::optional<Pose> mount = tree_.Find(base, sensor.frame);
    if (mount && mount->matrix().allFinite()) return *mount;
    const char* otherwise = "list only the other topics under `lidars`";
    if (sensor.kind == SensorKind::kImu) otherwise = "set `imu: false`";
    if (sensor.kind == SensorKind::kWheels) otherwise = "set `wheels: false`";
    return bag_.file.Error(absl::StrFormat(
        "no transform from %s to %s, the frame of %s; /tf_static has %s; give its `position` and "
        "`rpy_deg` in the rig, or %s",
        Printable(base), sensor.frame.empty() ? "''" : Printable(sensor.frame), sensor.name,
        mount ? "one that is not finite or whose quaternion is not of unit length"
              : List(tree_.frames()),
        otherwise));
  }

  const Bag& bag_;
  const RigConfig& config_;
  FrameTree tree_;
  BagSensors found_;
  std::vector<std::optional<Pose>> given_mounts_;  // by sensor
};

}  // namespace

absl::StatusOr<BagSensors> FindSensors(const Bag& bag, const RigConfig& config) {
  SensorFinder finder(bag, config);
  RETURN_IF_ERROR(finder.ChooseLidars());
  RETURN_IF_ERROR(finder.ChooseImu());
  RETURN_IF_ERROR(finder.ChooseWheels());
  RETURN_IF_ERROR(finder.LearnHabits());
  RETURN_IF_ERROR(finder.ReadFrames());
  return std::move(finder).Mount();
}

absl::Status MessageError(const Bag& bag, const BagMessage& message, const absl::Status& cause) {
  return bag.file.Error(absl::StrFormat("the message on %s at %s s: %s",
                                        Printable(bag.index.topics[message.topic].name),
                                        FormatStamp(message.arrival), cause.message()));
}

}  // namespace pilotage
