#include "storage/formats/bag_topics.h"

#include <algorithm>
#include <initializer_list>
#include <optional>
#include <string_view>
#include <tuple>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/sensors/rig.h"
#include "core/status_macros.h"
#include "storage/formats/input_file.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {
namespace {

using Names = std::initializer_list<std::string_view>;
using Topics = std::vector<int>;

bool ContainsAny(const std::string& text, Names parts) {
  const std::string lower = absl::AsciiStrToLower(text);
  return std::any_of(parts.begin(), parts.end(),
                     [&](std::string_view part) { return lower.find(part) != std::string::npos; });
}

// With a '/' on either side of each word: "/ins_vel" gives "//ins/vel/".
std::string Words(std::string name) {
  std::replace(name.begin(), name.end(), '_', '/');
  return "/" + name + "/";
}

bool IsCommand(const LogTopic& topic) {
  return topic.type != kJointsType &&
         ContainsAny(Words(topic.name), {"cmd", "/command", "/setpoint/", "/desired/", "/target/",
                                         "/teleop/", "/joy/"});
}

bool NamesWheels(const LogTopic& topic) { return ContainsAny(topic.name, {"wheel"}); }

// Receivers and estimators publish twists too, often along east and north.
bool NamesOtherSource(const LogTopic& topic) {
  return !NamesWheels(topic) &&
         ContainsAny(Words(topic.name),
                     {"gps", "gnss", "/fix/", "/ins/", "/imu/", "oxts", "ublox", "mavros", "ekf",
                      "/ndt/", "filter", "estimat", "locali", "truth", "/ref/", "/reference/"});
}

// The software that turns this topic's packets into clouds, if it holds a LiDAR's packets.
std::optional<std::string> PacketDecoder(const LogTopic& topic) {
  if (!ContainsAny(topic.type, {"packet", "scan", "udpframe"})) return std::nullopt;
  if (ContainsAny(topic.type, {"velodyne"})) return "velodyne_pointcloud or Nebula";
  if (ContainsAny(topic.type, {"ouster"})) return "ouster_ros";
  if (ContainsAny(topic.type, {"hesai", "pandar"})) return "Hesai's driver or Nebula";
  if (ContainsAny(topic.type, {"robosense", "rslidar"})) return "rslidar_sdk or Nebula";
  if (ContainsAny(topic.type, {"nebula"})) return "Nebula";
  if (ContainsAny(topic.type, {"lidar", "livox"})) return "the LiDAR's driver";
  return std::nullopt;
}

absl::Status Refuse(const std::string& problem) { return absl::InvalidArgumentError(problem); }

// One sensor a method, in the order that ChooseTopics() calls them.
class TopicChooser {
 public:
  TopicChooser(const std::vector<LogTopic>& topics, const RigConfig& config)
      : topics_(topics), config_(config) {}

  absl::Status ChooseLidars() {
    const Topics all = OfTypes({kCloudType, kLivoxType, kLivox2Type});
    if (all.empty()) return Refuse(WhyNoLidar());
    for (const LidarConfig& lidar : config_.lidars) {
      if (lidar.topic.empty() && all.size() > 1) {
        return Refuse("the rig's LiDAR needs its `topic`, one of " + List(all));
      }
      ASSIGN_OR_RETURN(const Topics named, Candidates(lidar, all, "point cloud"));
      Add(SensorKind::kLidar, named.front(), lidar);
    }
    if (config_.lidars.empty()) {
      const Topics clouds = OfTypes({kCloudType});
      for (const int topic : clouds) Add(SensorKind::kLidar, topic, {});
      // Beside PointCloud2, Livox's own messages are often the same points again.
      for (const int topic : OfTypes({kLivoxType, kLivox2Type})) {
        Add(SensorKind::kLidar, topic, {}, !clouds.empty());
      }
    }
    if (choice_.sensors.size() <= kMaxLidars) return absl::OkStatus();
    return Refuse(absl::StrFormat(
        "%d point cloud topics, and the limit is %d; name the LiDARs under `lidars` in the rig",
        choice_.sensors.size(), kMaxLidars));
  }

  // Of several IMUs or receivers, any will do.
  absl::Status ChooseFastest(SensorKind kind, std::string_view type, const SensorConfig& config,
                             const char* key) {
    ASSIGN_OR_RETURN(const Topics topics, Candidates(config, OfTypes({type}), type));
    if (topics.empty()) return absl::OkStatus();
    const int fastest = *std::max_element(topics.begin(), topics.end(), [&](int a, int b) {
      return topics_[a].messages < topics_[b].messages;
    });
    Add(kind, fastest, config);
    NoteChoice(topics, key);
    return absl::OkStatus();
  }

  absl::Status ChooseWheels(const WheelsConfig& wheels) {
    const bool joints = !wheels.joints.empty();
    if (wheels.topic.empty() && !joints) return GuessWheels(wheels);
    ASSIGN_OR_RETURN(const Topics topics,
                     joints ? Candidates(wheels, OfTypes({kJointsType}), kJointsType)
                            : Candidates(wheels,
                                         OfTypes({kOdometryType, kTwistType,
                                                  kTwistWithCovarianceType, kJointsType}),
                                         "Odometry, stamped Twist or JointState"));
    if (topics.empty())
      return Refuse("the rig names `joints`, but no topic has sensor_msgs/JointState messages");
    if (topics.size() > 1) return Unclear(topics);
    // Odometry is seldom a command, so there the rig's word counts for more than the name.
    if (const LogTopic& named = topics_[topics.front()];
        named.type != kOdometryType && IsCommand(named)) {
      return Refuse(absl::StrFormat(
          "the rig names %s for the wheels, but that is a command, not what the wheels did; name "
          "a measured twist, or set `wheels: false`",
          List(topics)));
    }
    Add(SensorKind::kWheels, topics.front(), wheels);
    return absl::OkStatus();
  }

  TopicChoice Finish() && { return std::move(choice_); }

 private:
  template <typename Predicate>
  Topics Where(Predicate wanted) const {
    Topics found;
    for (int topic = 0; topic < std::ssize(topics_); ++topic) {
      if (wanted(topics_[topic])) found.push_back(topic);
    }
    std::sort(found.begin(), found.end(), [&](int a, int b) {
      return std::tie(topics_[a].name, a) < std::tie(topics_[b].name, b);
    });
    return found;
  }

  Topics OfTypes(Names types) const {
    return Where([&](const LogTopic& topic) {
      return IsReadable(topic) && std::find(types.begin(), types.end(), topic.type) != types.end();
    });
  }

  Topics Without(Topics topics, bool (*unwanted)(const LogTopic&)) const {
    std::erase_if(topics, [&](int topic) { return unwanted(topics_[topic]); });
    return topics;
  }

  std::string List(const Topics& topics) const {
    std::vector<std::string> names;
    names.reserve(topics.size());
    for (const int topic : topics) names.push_back(topics_[topic].name);
    return ListNames(names);
  }

  // The one that the rig names, or else all.
  absl::StatusOr<Topics> Candidates(const SensorConfig& sensor, const Topics& all,
                                    std::string_view type) const {
    if (sensor.topic.empty()) return all;
    for (const int topic : all) {
      if (WithoutSlash(topics_[topic].name) == WithoutSlash(sensor.topic)) return Topics{topic};
    }
    return Refuse(
        absl::StrFormat("the rig names %s, which has no %s messages; topics that have them: %s",
                        Printable(sensor.topic), type, List(all)));
  }

  // Other odometry topics carry some other estimator's output, which must not pass for wheels.
  absl::Status GuessWheels(const WheelsConfig& wheels) {
    const Topics odometry = Without(OfTypes({kOdometryType}), IsCommand);
    const Topics twists = Without(OfTypes({kTwistType, kTwistWithCovarianceType}), IsCommand);
    const auto named = [&](const Topics& topics) {
      return Without(topics, [](const LogTopic& topic) { return !NamesWheels(topic); });
    };
    Topics likely = odometry.size() == 1 ? odometry : named(odometry);
    if (likely.empty()) likely = named(twists);
    if (likely.empty() && odometry.empty()) likely = Without(twists, NamesOtherSource);
    Topics all = odometry;
    all.insert(all.end(), twists.begin(), twists.end());
    if (likely.size() == 1) {
      Add(SensorKind::kWheels, likely.front(), wheels, odometry.empty());
      NoteChoice(all, "wheels");
      if (wheels.model)
        choice_.notes.emplace_back("the wheels' `model` is not used, as the rig names no `joints`");
    } else if (!odometry.empty()) {
      return Unclear(all);
    } else if (const Topics doubted = twists.empty() ? OfTypes({kOdometryType}) : twists;
               !doubted.empty()) {
      choice_.notes.push_back(absl::StrFormat(
          "did not take %s for wheels; if one is, put `wheels: {topic: NAME}` in the rig",
          List(doubted)));
    } else if (const Topics joints = OfTypes({kJointsType}); !joints.empty()) {
      choice_.notes.push_back(absl::StrFormat(
          "if %s holds the wheels, give their `joints` and `model` under `wheels` in the rig",
          List(joints)));
    }
    return absl::OkStatus();
  }

  absl::Status Unclear(const Topics& topics) const {
    return Refuse(
        absl::StrFormat("cannot tell which of %s comes from the wheels; put `wheels: {topic: "
                        "NAME}` or `wheels: false` in the rig",
                        List(topics)));
  }

  std::string WhyNoLidar() const {
    const Topics filled = Where([](const LogTopic& topic) { return topic.messages > 0; });
    if (filled.empty())
      return "the recording is empty: it holds no messages; record it again while the sensors "
             "publish";
    for (const int index : filled) {
      const LogTopic& topic = topics_[index];
      if (const std::optional<std::string> decoder = PacketDecoder(topic)) {
        return absl::StrFormat(
            "no point clouds, only raw packets: %s has %s; decoding them needs the sensor's "
            "calibration, so play the bag through %s and record the %s that it publishes",
            Printable(topic.name), Printable(topic.type), *decoder, kCloudType);
      }
    }
    for (const LogTopic& topic : topics_) {
      if (topic.type == kCloudType && topic.messages == 0) {
        return absl::StrFormat(
            "no LiDAR: %s was recorded, but has no messages; check that the driver published, and "
            "in ROS 2 that the recorder's QoS matched it",
            Printable(topic.name));
      }
      if (topic.messages > 0 && ContainsAny(topic.type, {"pointcloud", "laserscan"})) {
        return absl::StrFormat("no LiDAR that can be read: %s has %s%s; record a 3D LiDAR as %s",
                               Printable(topic.name), Printable(topic.type),
                               IsReadable(topic) ? "" : ", encoded neither as in ROS 1 nor as CDR",
                               kCloudType);
      }
    }
    return absl::StrFormat(
        "no LiDAR: no topic has %s or Livox CustomMsg messages; its topics are: %s; record the "
        "driver's point cloud",
        kCloudType, List(filled));
  }

  void Add(SensorKind kind, int topic, const SensorConfig& config, bool is_guess = false) {
    choice_.sensors.push_back({kind, topic, config.base_from_sensor.has_value(), is_guess});
  }

  void NoteChoice(const Topics& topics, const char* key) {
    if (topics.size() == 1) return;
    choice_.notes.push_back(
        absl::StrFormat("chose %s out of %s; `%s: {topic: NAME}` in the rig chooses another",
                        List({choice_.sensors.back().topic}), List(topics), key));
  }

  const std::vector<LogTopic>& topics_;
  const RigConfig& config_;
  TopicChoice choice_;
};

}  // namespace

absl::StatusOr<TopicChoice> ChooseTopics(const std::vector<LogTopic>& topics,
                                         const RigConfig& config) {
  TopicChooser chooser(topics, config);
  RETURN_IF_ERROR(chooser.ChooseLidars());
  if (config.imu) {
    RETURN_IF_ERROR(chooser.ChooseFastest(SensorKind::kImu, kImuType, *config.imu, "imu"));
  }
  if (config.wheels) RETURN_IF_ERROR(chooser.ChooseWheels(*config.wheels));
  if (config.gnss) {
    RETURN_IF_ERROR(chooser.ChooseFastest(SensorKind::kGnss, kFixType, *config.gnss, "gnss"));
  }
  return std::move(chooser).Finish();
}

bool IsReadable(const LogTopic& topic) {
  return topic.messages > 0 && topic.encoding != MessageEncoding::kOther;
}

std::string ListNames(const std::vector<std::string>& names) {
  constexpr std::size_t kMaxListed = 20;
  std::string list;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (i == kMaxListed) return absl::StrFormat("%s and %d more", list, names.size() - i);
    list += (i == 0 ? "" : ", ") + Printable(names[i]);
  }
  return names.empty() ? "none" : list;
}

}  // namespace pilotage
