#include "storage/formats/bag_sensors.h"

#include <algorithm>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_topics.h"
#include "storage/formats/frame_tree.h"
#include "storage/formats/input_file.h"
#include "storage/formats/joint_wheels.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {
namespace {

constexpr std::size_t kMaxFrames = 10'000;
constexpr int kJointMessagesToSearch = 1000;

using Content = decltype(RawMessage::content);

struct Decoded {
  std::optional<std::string_view> frame;  // absent from a message that places nothing
  std::optional<Content> content;
};

template <typename Message>
absl::StatusOr<Decoded> WithFrame(absl::StatusOr<Message> message) {
  if (!message.ok()) return message.status();
  const std::string_view frame = message->frame;
  return Decoded{frame, Content(*std::move(message))};
}

// `joints` is needed for JointState only.
absl::StatusOr<Decoded> Decode(const LogTopic& topic, std::string_view bytes,
                               std::optional<JointWheels>& joints) {
  const MessageEncoding encoding = topic.encoding;
  if (topic.type == kImuType) return WithFrame(DecodeImu(bytes, encoding));
  if (topic.type == kOdometryType) return WithFrame(DecodeOdometry(bytes, encoding));
  if (topic.type == kTwistType) return WithFrame(DecodeTwist(bytes, encoding));
  if (topic.type == kTwistWithCovarianceType) {
    return WithFrame(DecodeTwistWithCovariance(bytes, encoding));
  }
  if (topic.type == kFixType) {
    ASSIGN_OR_RETURN(const FixMessage message, DecodeFix(bytes, encoding));
    return Decoded{message.frame, Content(message.fix)};
  }
  if (topic.type == kJointsType) {
    ASSIGN_OR_RETURN(const JointsMessage message, DecodeJoints(bytes, encoding));
    ASSIGN_OR_RETURN(const std::optional<OdometryMessage> twist, joints->Add(message));
    return twist ? Decoded{"", Content(*twist)} : Decoded{};
  }
  ASSIGN_OR_RETURN(CloudMessage cloud, topic.type == kCloudType ? DecodeCloud(bytes, encoding)
                                                                : DecodeLivox(bytes, encoding));
  const auto frame = cloud.data.empty() ? std::nullopt : std::optional(cloud.frame);
  return Decoded{frame, Content(std::move(cloud))};
}

// A hint, or a topic that nobody asked for. Its faults must not end a replay.
bool IsDispensable(const SensorTopic& topic) {
  return topic.is_guess || topic.kind == SensorKind::kGnss;
}

// The faulty messages of a dispensable sensor.
struct Skipped {
  std::int64_t count = 0;  // by the cursor that has read furthest
  std::string first_cause;
};

// What the search finds, and the cursors read by.
struct BagSensors {
  std::filesystem::path path;
  std::unique_ptr<MessageLog> log;
  SourceLayout layout;
  std::vector<SensorTopic> topics;    // by stream
  std::optional<JointWheels> joints;  // before any message
  std::vector<std::string> warnings;
  mutable std::map<int, Skipped> skipped;  // by stream

  absl::Status Error(const LogMessage& message, const absl::Status& cause) const {
    return MessageError(path, log->topics()[message.topic].name, message.arrival, cause.message());
  }
};

// One step of the search a method, in the order that FindSensors() calls them.
class SensorFinder {
 public:
  SensorFinder(BagSensors& found, const RigConfig& config) : found_(found), config_(config) {}

  absl::Status ReadFrames() {
    for (const SensorTopic& sensor : std::exchange(found_.topics, {})) {
      const LogTopic& topic = Topic(sensor.topic);
      SensorStream stream;
      stream.kind = sensor.kind;
      stream.name = topic.name;
      stream.messages = topic.messages;
      if (topic.type == kJointsType) {
        RETURN_IF_ERROR(FindJoints(sensor.topic));
      } else {
        ASSIGN_OR_RETURN(const std::optional<std::string> frame, ReadFrame(sensor));
        if (!frame && IsDispensable(sensor)) {
          found_.warnings.push_back(Printable(topic.name) +
                                    ": left out, as none of its messages fits its type");
          continue;
        }
        stream.frame = frame.value_or("");
      }
      found_.topics.push_back(sensor);
      found_.layout.streams.push_back(std::move(stream));
    }
    return absl::OkStatus();
  }

  // Only reading all of /tf shows that a link there stays constant, so /tf_static is tried alone
  // first.
  absl::Status FindMounts() {
    RETURN_IF_ERROR(ReadLinks(true));
    const Mounted by_static = Mount();
    if (by_static == Mounted::kAll) return absl::OkStatus();
    FrameTree static_tree = tree_;
    absl::Status read = ReadLinks(false);
    const bool serves = read.ok() && Mount() != Mounted::kTooFew;
    if (serves || by_static == Mounted::kTooFew) return read;
    // /tf was read only for a guess, which must not cost the others their base.
    tree_ = std::move(static_tree);
    has_tf_ = false;
    Mount();
    return absl::OkStatus();
  }

  // Both give a pose that looks sound and is not.
  void WarnOfDoubtfulFrames() {
    for (std::size_t i = 0; i < found_.topics.size(); ++i) {
      const SensorStream& stream = found_.layout.streams[i];
      if (found_.topics[i].is_mounted_by_rig || stream.kind == SensorKind::kGnss) continue;
      if (stream.kind == SensorKind::kLidar && IsWorldFrame(stream.frame)) {
        found_.warnings.push_back(absl::StrFormat(
            "%s: its frame, %s, is named like one fixed to the world, in which the vehicle would "
            "seem to stand still; record the driver's own cloud, or give its mount in the rig",
            Printable(stream.name), Printable(stream.frame)));
      }
      const auto chain = static_history_.Find(found_.layout.base_frame, stream.frame);
      if (!chain || chain->moving == nullptr) continue;
      const FrameTree::Link& link = *chain->moving;
      found_.warnings.push_back(absl::StrFormat(
          "%s: /tf_static states the link to %s more than once, %s; the last is used, unless the "
          "rig gives the sensor's `position` and `rpy_deg`",
          Printable(stream.name), Printable(link.first.child),
          link.changed_parent ? "from different parents"
                              : absl::StrFormat("%.3f m and %.1f degrees apart", link.moved_m,
                                                Degrees(link.turned_rad))));
    }
  }

  // A filtered copy of a cloud would count as a second, independent witness.
  void DropDoubtfulGuesses() {
    std::vector<SensorStream>& streams = found_.layout.streams;
    std::map<std::string, std::string> lidar_in_frame;
    for (std::ptrdiff_t i = 0; i < std::ssize(streams); ++i) {
      const SensorStream& stream = streams[i];
      const SensorTopic& topic = found_.topics[i];
      std::string doubt;
      if (stream.kind == SensorKind::kLidar && config_.lidars.empty()) {
        const auto [first, added] = lidar_in_frame.emplace(stream.frame, Printable(stream.name));
        if (!added) {
          doubt = absl::StrFormat(
              "%s and %s share a frame; if one is a copy, list only the real `lidars` in the rig",
              first->second, Printable(stream.name));
        }
      }
      if (topic.is_guess && !topic.is_mounted_by_rig && !stream.base_from_sensor.ok()) {
        doubt = std::string(stream.base_from_sensor.status().message());
      }
      if (doubt.empty()) continue;
      found_.layout.notes.push_back(
          topic.is_guess ? "left out " + Printable(stream.name) + ": " + doubt : doubt);
      if (!topic.is_guess) continue;
      streams.erase(streams.begin() + i);
      found_.topics.erase(found_.topics.begin() + i);
      --i;
    }
  }

 private:
  enum class Mounted : std::uint8_t { kTooFew, kAllButGuesses, kAll };
  using Visitor = std::function<absl::StatusOr<bool>(const LogTopic&, std::string_view)>;

  const LogTopic& Topic(int topic) const { return found_.log->topics()[topic]; }

  // Feeds messages to `visit` until it returns true.
  absl::Status ReadUntil(const std::vector<int>& topics, const Visitor& visit) const {
    if (topics.empty()) return absl::OkStatus();
    const std::unique_ptr<MessageCursor> cursor = found_.log->Read(topics);
    while (true) {
      ASSIGN_OR_RETURN(const std::optional<LogMessage> message, cursor->Next());
      if (!message) return absl::OkStatus();
      const absl::StatusOr<bool> done = visit(Topic(message->topic), message->data);
      if (!done.ok()) return found_.Error(*message, done.status());
      if (*done) return absl::OkStatus();
    }
  }

  // Nothing if no message is sound. An empty cloud's frame counts only if all are empty.
  absl::StatusOr<std::optional<std::string>> ReadFrame(const SensorTopic& sensor) const {
    std::optional<std::string> frame;
    const auto search = [&](const LogTopic& topic, std::string_view bytes) -> absl::StatusOr<bool> {
      std::optional<JointWheels> no_joints;
      const absl::StatusOr<Decoded> decoded = Decode(topic, bytes, no_joints);
      if (!decoded.ok() && IsDispensable(sensor)) return false;
      RETURN_IF_ERROR(decoded.status());
      frame = decoded->frame ? *decoded->frame : std::get<CloudMessage>(*decoded->content).frame;
      return decoded->frame.has_value();
    };
    RETURN_IF_ERROR(ReadUntil({sensor.topic}, search));
    return frame;
  }

  absl::Status FindJoints(int index) {
    absl::StatusOr<JointWheels> wheels = JointWheels::Create(*config_.wheels);
    if (wheels.ok()) found_.joints = *wheels;
    std::set<std::string> names;
    int messages = 0;
    const auto search = [&](const LogTopic& topic, std::string_view bytes) -> absl::StatusOr<bool> {
      ASSIGN_OR_RETURN(const JointsMessage message, DecodeJoints(bytes, topic.encoding));
      for (const Joint& joint : message.joints) names.emplace(joint.name);
      if (wheels.ok()) RETURN_IF_ERROR(wheels->Add(message).status());
      return ++messages == kJointMessagesToSearch || (wheels.ok() && !wheels->Missing());
    };
    RETURN_IF_ERROR(ReadUntil({index}, search));
    if (wheels.ok() && !wheels->Missing()) return absl::OkStatus();
    const std::string problem =
        wheels.ok() ? "the rig asks for " + *wheels->Missing() + ", which is not there"
                    : std::string(wheels.status().message());
    return BadFile(found_.path,
                   absl::StrFormat("%s: %s; its joints are %s", Printable(Topic(index).name),
                                   problem, ListNames({names.begin(), names.end()})));
  }

  absl::Status ReadLinks(bool are_static) {
    std::vector<int> topics;
    for (int index = 0; index < std::ssize(found_.log->topics()); ++index) {
      const LogTopic& topic = Topic(index);
      if (IsReadable(topic) &&
          (topic.type == kTransformsType || topic.type == kOldTransformsType) &&
          topic.name.ends_with("tf_static") == are_static) {
        topics.push_back(index);
      }
    }
    has_tf_ = !are_static && !topics.empty();
    return ReadUntil(
        topics, [&](const LogTopic& topic, std::string_view bytes) -> absl::StatusOr<bool> {
          ASSIGN_OR_RETURN(const std::vector<FrameLink> links,
                           DecodeTransforms(bytes, topic.encoding));
          for (const FrameLink& link : links) {
            are_static ? tree_.AddStatic(link) : tree_.AddSample(link);
            if (are_static) static_history_.AddSample(link);
            if (tree_.frames().size() > kMaxFrames) {
              return absl::InvalidArgumentError(absl::StrFormat("more than %d frames", kMaxFrames));
            }
          }
          return false;
        });
  }

  Mounted Mount() {
    found_.layout.base_frame = BaseFrame();
    Mounted mounted = Mounted::kAll;
    for (std::size_t i = 0; i < found_.topics.size(); ++i) {
      SensorStream& stream = found_.layout.streams[i];
      stream.base_from_sensor = MountOf(stream);
      const SensorTopic& topic = found_.topics[i];
      if (stream.base_from_sensor.ok() || topic.is_mounted_by_rig ||
          stream.kind == SensorKind::kGnss) {
        continue;
      }
      mounted = std::min(mounted, topic.is_guess ? Mounted::kAllButGuesses : Mounted::kTooFew);
    }
    return mounted;
  }

  std::string BaseFrame() const {
    if (!config_.base_frame.empty()) return std::string(WithoutSlash(config_.base_frame));
    const std::vector<SensorStream>& streams = found_.layout.streams;
    for (const char* usual : {"base_link", "base_footprint"}) {
      if (tree_.frames().contains(usual)) return usual;
      for (std::size_t i = 0; i < streams.size(); ++i) {
        // A sensor that could be done without must not leave the others with no mount.
        if (!IsDispensable(found_.topics[i]) && streams[i].frame == usual) return usual;
      }
    }
    // A mount in the rig is measured from a base of the user's own, not from a sensor.
    if (found_.topics.front().is_mounted_by_rig) return "base_link";
    return tree_.RootOf(streams.front().frame);
  }

  absl::StatusOr<Pose> MountOf(const SensorStream& stream) const {
    // Wheel odometry that names no frame is about the vehicle.
    if (stream.kind == SensorKind::kWheels && stream.frame.empty()) return Pose::Identity();
    const std::string& base = found_.layout.base_frame;
    const std::optional<FrameTree::Chain> chain = tree_.Find(base, stream.frame);
    std::string cause = has_tf_ ? "/tf_static and /tf have " : "/tf_static has ";
    if (!chain) {
      cause += ListNames({tree_.frames().begin(), tree_.frames().end()});
    } else if (const FrameTree::Link* link = chain->moving) {
      cause = absl::StrFormat("the link from %s to %s on /tf %s, so it is no mount",
                              Printable(link->first.parent), Printable(link->first.child),
                              link->changed_parent
                                  ? "changes its parent"
                                  : absl::StrFormat("moves by %.3f m and %.1f degrees",
                                                    link->moved_m, Degrees(link->turned_rad)));
    } else if (chain->a_from_b.matrix().allFinite()) {
      return chain->a_from_b;
    } else {
      cause += "one that is not finite or whose quaternion is not of unit length";
    }
    return absl::NotFoundError(absl::StrFormat(
        "no transform from %s to %s, the frame of %s; %s", Printable(base),
        stream.frame.empty() ? "''" : Printable(stream.frame), Printable(stream.name), cause));
  }

  BagSensors& found_;
  const RigConfig& config_;
  FrameTree tree_;
  FrameTree static_history_;  // in which a link that /tf_static restates otherwise moves
  bool has_tf_ = false;
};

class BagSensorCursor final : public SensorCursor {
 public:
  BagSensorCursor(const BagSensors& sensors, const std::vector<int>& streams)
      : sensors_(sensors), joints_(sensors.joints) {
    std::vector<int> topics;
    for (const int stream : streams) {
      topics.push_back(sensors.topics[stream].topic);
      stream_of_topic_[topics.back()] = stream;
    }
    cursor_ = sensors.log->Read(topics);
  }

  absl::StatusOr<std::optional<RawMessage>> Next() override {
    while (true) {
      ASSIGN_OR_RETURN(const std::optional<LogMessage> message, cursor_->Next());
      if (!message) return std::optional<RawMessage>();
      const int stream = stream_of_topic_.at(message->topic);
      absl::StatusOr<Decoded> decoded =
          Decode(sensors_.log->topics()[message->topic], message->data, joints_);
      const absl::Status status = decoded.ok() ? CheckFrame(stream, *decoded) : decoded.status();
      if (!status.ok()) {
        if (!IsDispensable(sensors_.topics[stream])) return sensors_.Error(*message, status);
        Skipped& skipped = sensors_.skipped[stream];
        if (skipped.count == 0) skipped.first_cause = std::string(status.message());
        skipped.count = std::max(skipped.count, ++skipped_[stream]);
      } else if (decoded->content) {
        return std::optional(RawMessage{stream, message->arrival, *std::move(decoded->content)});
      }
    }
  }

 private:
  // One mount serves a whole topic, so a second frame on it would be placed wrongly.
  absl::Status CheckFrame(int index, const Decoded& decoded) const {
    const SensorStream& stream = sensors_.layout.streams[index];
    if (!decoded.frame || *decoded.frame == stream.frame || stream.kind == SensorKind::kGnss) {
      return absl::OkStatus();
    }
    return absl::InvalidArgumentError(absl::StrFormat(
        "its frame is '%s', where others have '%s'; record each sensor on a topic of its own",
        Printable(*decoded.frame), Printable(stream.frame)));
  }

  const BagSensors& sensors_;
  std::optional<JointWheels> joints_;
  std::map<int, int> stream_of_topic_;
  std::map<int, std::int64_t> skipped_;  // by stream
  std::unique_ptr<MessageCursor> cursor_;
};

class BagSource final : public SensorSource {
 public:
  explicit BagSource(BagSensors sensors) : sensors_(std::move(sensors)) {}

  const SourceLayout& layout() const override { return sensors_.layout; }

  std::vector<std::string> Warnings() const override {
    std::vector<std::string> warnings = sensors_.log->warnings();
    warnings.insert(warnings.end(), sensors_.warnings.begin(), sensors_.warnings.end());
    for (const auto& [stream, skipped] : sensors_.skipped) {
      warnings.push_back(absl::StrFormat("%s: skipped %d messages; of the first, %s",
                                         Printable(sensors_.layout.streams[stream].name),
                                         skipped.count, skipped.first_cause));
    }
    return warnings;
  }

  absl::StatusOr<std::unique_ptr<SensorCursor>> Read(
      const std::vector<int>& streams) const override {
    return std::make_unique<BagSensorCursor>(sensors_, streams);
  }

 private:
  BagSensors sensors_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<SensorSource>> FindSensors(const std::filesystem::path& path,
                                                          std::unique_ptr<MessageLog> log,
                                                          const RigConfig& config) {
  absl::StatusOr<TopicChoice> choice = ChooseTopics(log->topics(), config);
  if (!choice.ok()) {
    // What is missing may lie in the part that was lost.
    std::string problem(choice.status().message());
    if (!log->warnings().empty()) problem += ". Also: " + log->warnings().front();
    return BadFile(path, problem);
  }
  BagSensors found{path, std::move(log), {}, std::move(choice->sensors), std::nullopt, {}, {}};
  found.layout.has_topics = true;
  found.layout.notes = std::move(choice->notes);
  SensorFinder finder(found, config);
  RETURN_IF_ERROR(finder.ReadFrames());
  RETURN_IF_ERROR(finder.FindMounts());
  finder.DropDoubtfulGuesses();
  finder.WarnOfDoubtfulFrames();
  return std::make_unique<BagSource>(std::move(found));
}

}  // namespace pilotage
