#include "client/ros/ros_input.h"

#include <algorithm>
#include <array>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_sensors.h"
#include "storage/formats/bag_topics.h"
#include "storage/formats/frame_tree.h"
#include "storage/formats/input_file.h"
#include "storage/formats/message_reader.h"

namespace pilotage {
namespace {

constexpr const char* kSource = "ROS";  // where a file's name stands in messages
constexpr double kLookEveryS = 0.5;
// For a topic that has a publisher and no message yet, and before a topic counts as gone.
constexpr double kPatienceS = 5;
constexpr std::size_t kMaxSaid = 256;
constexpr double kSameMount = 1e-4;

bool IsCloud(const LogTopic& topic) {
  return topic.type == kCloudType || topic.type == kLivox2Type;
}

bool IsSensor(const LogTopic& topic) {
  return topic.type != kTransformsType && topic.type != kGuessType;
}

// Whether set-up would weigh this topic, were it heard. If not, nobody misses it.
bool IsCandidate(const LogTopic& topic, const RigConfig& config) {
  const auto open = [&](const SensorConfig& sensor) {
    return sensor.topic.empty() || WithoutSlash(sensor.topic) == WithoutSlash(topic.name);
  };
  if (IsCloud(topic)) return config.lidars.empty() || std::ranges::any_of(config.lidars, open);
  if (topic.type == kImuType) return config.imu && open(*config.imu);
  if (topic.type == kFixType) return config.gnss && open(*config.gnss);
  return IsSensor(topic) && config.wheels && open(*config.wheels) &&
         (topic.type == kJointsType) != config.wheels->joints.empty();
}

// The same trouble comes back with other times and counts. Digits within names stay.
std::string WithoutNumbers(const std::string& line) {
  std::string rest;
  for (const char letter : line) {
    const bool numeric = absl::ascii_isdigit(letter) || letter == '.' || letter == '-';
    if (!numeric || !rest.ends_with(' ')) rest += letter;
  }
  return rest;
}

}  // namespace

RosInput::RosInput(RigConfig config, std::string map_frame, LivePipeline& pipeline,
                   std::function<void(const std::string&)> on_base_frame)
    : config_(std::move(config)),
      map_frame_(std::move(map_frame)),
      pipeline_(pipeline),
      on_base_frame_(std::move(on_base_frame)),
      warnings_([&pipeline](const std::string& line) { pipeline.Log(Severity::kWarning, line); }) {}

void RosInput::AddTopic(const std::string& name, std::string_view type) {
  window_.AddTopic(name, type);
  if (stream_) WarnIfUnused(window_.topics().back());
}

bool RosInput::Wants(int topic) const {
  return !stream_ || !IsSensor(window_.topics()[topic]) || stream_->topics.contains(topic);
}

void RosInput::Add(const LogMessage& message) {
  if (!Wants(message.topic)) return;
  const LogTopic& topic = window_.topics()[message.topic];
  first_heard_.emplace(message.topic, message.arrival);
  absl::Status status;
  if (topic.type == kTransformsType) {
    status = TakeLinks(message.data);
  } else if (topic.type == kGuessType) {
    status = TakeGuess(message.data);
    // Someone waits for the answer to each.
    if (!status.ok()) {
      pipeline_.Log(Severity::kWarning,
                    absl::StrFormat("%s: ignored: %s", Printable(topic.name), status.message()));
    }
    return;
  } else {
    status = stream_ ? Forward(message) : Gather(message);
  }
  if (status.ok()) return;
  const std::string cause(status.message());
  warnings_.Warn(topic.name, cause.starts_with(kSource)
                                 ? cause
                                 : absl::StrFormat("%s: skipped a message on %s: %s", kSource,
                                                   Printable(topic.name), cause));
}

void RosInput::Tick(TimeNs now) {
  if (!started_) started_ = now;
  if (now < next_look_) return;
  next_look_ = now + Nanoseconds(kLookEveryS);
  if (stream_) {
    for (const std::string& line : stream_->source->Warnings()) WarnOnce(line);
    for (const std::string& line : stream_->cleaner.Warnings()) WarnOnce(line);
    return;
  }
  window_.ForgetSilentSince(now - Nanoseconds(kPatienceS));
  if (std::ranges::none_of(window_.topics(), [](const LogTopic& topic) {
        return IsCloud(topic) && topic.messages > 0;
      })) {
    first_cloud_.reset();
    if (Seconds(now - *started_) < kPatienceS) return;
    std::vector<std::string> names;
    for (const LogTopic& topic : window_.topics()) {
      if (IsSensor(topic)) names.push_back(topic.name);
    }
    WarnOnce(absl::StrFormat(
        "%s: no point cloud has come; check the driver, ros_domain and ros_interface; sensor "
        "topics found: %s",
        kSource, ListNames(names)));
  } else if (HasHeardEnough(now)) {
    if (const absl::Status status = SetUp(); !status.ok()) {
      WarnOnce(std::string(status.message()) + "; still listening");
    }
  }
}

absl::Status RosInput::Gather(const LogMessage& message) {
  const LogTopic& topic = window_.topics()[message.topic];
  // Set-up refuses a window with a broken cloud in it, so one a second would hold it off for good.
  if (topic.type == kCloudType) RETURN_IF_ERROR(DecodeCloud(message.data, topic.encoding).status());
  if (IsCloud(topic) && !first_cloud_) first_cloud_ = message.arrival;
  window_.Add(message);
  return absl::OkStatus();
}

absl::Status RosInput::Forward(const LogMessage& message) {
  window_.Offer(message);
  ASSIGN_OR_RETURN(const std::optional<RawMessage> raw,
                   NextInRange(kSource, *stream_->source, *stream_->cursor));
  if (!raw) return absl::OkStatus();
  if (const std::optional<GnssFix> fix = stream_->cleaner.FixOf(*raw)) pipeline_.Push(*fix);
  ASSIGN_OR_RETURN(std::optional<Measurement> measurement, stream_->cleaner.Clean(*raw));
  return measurement ? pipeline_.Push(*std::move(measurement)) : absl::OkStatus();
}

absl::Status RosInput::TakeLinks(std::string_view bytes) {
  ASSIGN_OR_RETURN(const std::vector<FrameLink> links,
                   DecodeTransforms(bytes, MessageEncoding::kCdr));
  for (const FrameLink& link : links) {
    if (!window_.AddLink(link)) {
      return absl::ResourceExhaustedError(
          absl::StrFormat("there are over %d static links", MessageWindow::kMaxLinks));
    }
  }
  if (stream_) WarnOfNewMounts();
  return absl::OkStatus();
}

absl::Status RosInput::TakeGuess(std::string_view bytes) {
  MessageReader reader(bytes, MessageEncoding::kCdr);
  reader.ReadTime();
  const std::string_view frame = WithoutSlash(reader.ReadString());
  std::array<double, 7> values{};
  for (double& value : values) value = reader.Read<double>();
  reader.SkipDoubles(Matrix6d::SizeAtCompileTime);
  RETURN_IF_ERROR(reader.Finish());
  if (frame != map_frame_) {
    return absl::InvalidArgumentError(
        absl::StrFormat("its frame is '%s'; give the pose in '%s'", Printable(frame), map_frame_));
  }
  const Eigen::Vector3d position(values.data());
  ASSIGN_OR_RETURN(const Pose pose, CheckedPose(position, Eigen::Quaterniond(&values[3])));
  // RViz's tool knows no height, and sends 0.
  RETURN_IF_ERROR(pipeline_.SetPose({pose, position.z() == 0}));
  pipeline_.Log(Severity::kNote, absl::StrFormat("%s: took the initial pose at x %.2f, y %.2f",
                                                 kSource, position.x(), position.y()));
  return absl::OkStatus();
}

bool RosInput::HasHeardEnough(TimeNs now) const {
  const double waited_s = Seconds(now - *first_cloud_);
  if (waited_s < MessageWindow::kSpanS) return false;
  if (waited_s >= kPatienceS) return true;
  for (int index = 0; index < std::ssize(window_.topics()); ++index) {
    const LogTopic& topic = window_.topics()[index];
    if (topic.type != kTransformsType && !IsCandidate(topic, config_)) continue;
    const auto heard = first_heard_.find(index);
    if (heard == first_heard_.end() || Seconds(now - heard->second) < kLookEveryS) return false;
  }
  return true;
}

absl::Status RosInput::SetUp() {
  ASSIGN_OR_RETURN(std::unique_ptr<SensorSource> source,
                   FindSensors(kSource, window_.AsLog(), config_));
  ASSIGN_OR_RETURN(const SensorSetup setup, SetUpSensors(kSource, *source, config_));
  RETURN_IF_ERROR(CheckRig(setup.rig));
  const std::vector<LogTopic> topics = window_.topics();
  std::vector<int> streams;
  std::set<int> used;
  for (const SensorInUse& sensor : setup.sensors) {
    streams.push_back(sensor.stream);
    const auto topic = std::ranges::find_if(topics, [&](const LogTopic& each) {
      return each.name == source->layout().streams[sensor.stream].name;
    });
    used.insert(static_cast<int>(topic - topics.begin()));
  }
  // What the window holds is too old to steer by.
  window_.StartStreaming();
  ASSIGN_OR_RETURN(std::unique_ptr<SensorCursor> cursor, source->Read(streams));
  on_base_frame_(source->layout().base_frame);
  RETURN_IF_ERROR(pipeline_.SetRig({setup.rig}));
  if (setup.first_fix) pipeline_.Push(*setup.first_fix);
  stream_.emplace(Stream{std::move(source), std::move(cursor), SensorCleaner(setup), used});
  said_.clear();
  for (const std::string& note : setup.notes) pipeline_.Log(Severity::kNote, note);
  for (const std::string& line : setup.warnings) WarnOnce(line);
  for (const LogTopic& topic : topics) {
    if (topic.messages == 0) WarnIfUnused(topic);
  }
  return absl::OkStatus();
}

void RosInput::WarnIfUnused(const LogTopic& topic) {
  if (!IsCandidate(topic, config_)) return;
  WarnOnce(absl::StrFormat(
      "%s is not used, as it had sent nothing when the sensors were set up; if it is one of them, "
      "name its `topic` in the rig, which makes set-up wait for it, and restart",
      Printable(topic.name)));
}

void RosInput::WarnOfNewMounts() {
  FrameTree tree;
  for (const FrameLink& link : window_.LastLinks()) tree.AddStatic(link);
  const SourceLayout& layout = stream_->source->layout();
  if (config_.base_frame.empty() && layout.base_frame != "base_link" &&
      tree.frames().contains("base_link")) {
    WarnOnce(absl::StrFormat(
        "/tf_static named base_link only after the sensors were set up, so the pose is that of %s; "
        "put `base_frame: base_link` in the rig, which makes set-up wait for it, and restart",
        Printable(layout.base_frame)));
  }
  for (const SensorStream& sensor : layout.streams) {
    const std::optional<FrameTree::Chain> chain = tree.Find(layout.base_frame, sensor.frame);
    if (chain && sensor.base_from_sensor.ok() &&
        !chain->a_from_b.isApprox(*sensor.base_from_sensor, kSameMount)) {
      WarnOnce(absl::StrFormat("%s: /tf_static has changed its mount; restart to use the new one",
                               Printable(sensor.name)));
    }
  }
}

void RosInput::WarnOnce(const std::string& line) {
  if (said_.size() < kMaxSaid && said_.insert(WithoutNumbers(line)).second) {
    pipeline_.Log(Severity::kWarning, line);
  }
}

}  // namespace pilotage
