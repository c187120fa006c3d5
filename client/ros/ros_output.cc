#include "client/ros/ros_output.h"

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>
#include <ros_layouts.h>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"

namespace pilotage {
namespace {

constexpr int kLinksDepth = 100;  // as tf2's broadcaster has

// The generated structs have no const, but writing only reads them.
char* Text(const std::string& text) { return const_cast<char*>(text.c_str()); }

template <typename Sequence, typename Items>
Sequence SequenceOf(Items& items) {
  const auto size = static_cast<std::uint32_t>(items.size());
  return {size, size, items.data(), false};
}

ros_Header HeaderOf(TimeNs time, const std::string& frame) {
  return {static_cast<std::int32_t>(time / kNanosecondsPerSecond),
          static_cast<std::uint32_t>(time % kNanosecondsPerSecond), Text(frame)};
}

ros_Pose PoseOf(const Pose& pose) {
  const Eigen::Vector3d p = pose.translation();
  const Eigen::Quaterniond q = Eigen::Quaterniond(pose.linear()).normalized();
  return {{p.x(), p.y(), p.z()}, {q.x(), q.y(), q.z(), q.w()}};
}

// DiagnosticStatus's OK, WARN and ERROR.
std::uint8_t LevelOf(TrackingStatus status) {
  if (status == TrackingStatus::kTracking) return 0;
  return status == TrackingStatus::kDegraded ? 1 : 2;
}

}  // namespace

std::string OdometryTopic(const RosOptions& options) { return options.prefix + "/odometry"; }

RosOutput::RosOutput(RosOptions options, std::string vehicle,
                     std::function<void(const std::string&)> warn)
    : options_(std::move(options)), vehicle_(std::move(vehicle)), warnings_(std::move(warn)) {}

absl::StatusOr<std::unique_ptr<RosOutput>> RosOutput::Open(
    const DdsDomain& domain, const RosOptions& options, std::string vehicle,
    std::function<void(const std::string&)> warn) {
  std::unique_ptr<RosOutput> self(new RosOutput(options, std::move(vehicle), std::move(warn)));
  ASSIGN_OR_RETURN(self->odometry_,
                   domain.MakeWriter(OdometryTopic(options), nav_msgs_msg_dds__Odometry__desc, {}));
  ASSIGN_OR_RETURN(self->status_,
                   domain.MakeWriter(options.prefix + "/status",
                                     diagnostic_msgs_msg_dds__DiagnosticArray__desc, {}));
  if (options.tf) {
    ASSIGN_OR_RETURN(self->links_, domain.MakeWriter("/tf", tf2_msgs_msg_dds__TFMessage__desc,
                                                     {.depth = kLinksDepth}));
  }
  return self;
}

void RosOutput::SetBaseFrame(const std::string& frame) {
  const std::lock_guard lock(mutex_);
  base_frame_ = frame;
}

void RosOutput::Publish(const LiveState& state) {
  std::unique_lock lock(mutex_);
  const std::optional<std::string> base_frame = base_frame_;
  lock.unlock();
  // tf2 complains of a stamp that comes twice.
  if (std::exchange(last_stamp_, state.estimate.time) != state.estimate.time && base_frame) {
    if (state.usable()) PublishOdometry(state.estimate, *base_frame);
    if (options_.tf) PublishLinks(state, *base_frame);
  }
  PublishStatus(state);
}

void RosOutput::PublishOdometry(const Estimate& estimate, const std::string& base_frame) {
  nav_msgs_msg_dds__Odometry_ message = {};
  message.header = HeaderOf(estimate.time, options_.map_frame);
  message.child = Text(base_frame);
  message.pose = PoseOf(estimate.map_from_base);
  Eigen::Matrix<double, 6, 6, Eigen::RowMajor>::Map(message.pose_covariance) = estimate.covariance;
  Eigen::Vector3d::Map(message.twist.linear) = estimate.velocity;
  Eigen::Vector3d::Map(message.twist.angular) = estimate.angular_velocity;
  Write(odometry_, &message);
}

void RosOutput::PublishLinks(const LiveState& state, const std::string& base_frame) {
  const Estimate& estimate = state.estimate;
  std::vector<ros_Link> links;
  if (state.usable()) {
    links.push_back({HeaderOf(estimate.time, options_.map_frame), Text(options_.odom_frame),
                     PoseOf(estimate.map_from_base * estimate.odom_from_base.inverse())});
  }
  if (state.has_odometry) {
    links.push_back({HeaderOf(estimate.time, options_.odom_frame), Text(base_frame),
                     PoseOf(estimate.odom_from_base)});
  }
  if (links.empty()) return;
  const tf2_msgs_msg_dds__TFMessage_ message = {SequenceOf<dds_sequence_ros_Link>(links)};
  Write(links_, &message);
}

void RosOutput::PublishStatus(const LiveState& state) {
  const Estimate& estimate = state.estimate;
  const std::string status(StatusName(estimate.status));
  const std::array<std::pair<std::string, std::string>, 5> values = {{
      {"reason", std::string(estimate.reason)},
      {"bound_m", absl::StrFormat("%.4f", estimate.protection_m)},
      {"silent", absl::StrJoin(state.silent, ",")},
      {"scans_dropped", std::to_string(state.scans_dropped)},
      {"map_version", std::to_string(state.map_version)},
  }};
  std::vector<ros_Entry> entries;
  entries.reserve(values.size());
  for (const auto& [name, text] : values) entries.push_back({Text(name), Text(text)});
  const std::string name = "pilotage";
  std::array<ros_Report, 1> reports = {
      {{LevelOf(estimate.status), Text(name), Text(status), Text(vehicle_),
        SequenceOf<dds_sequence_ros_Entry>(entries)}}};
  const diagnostic_msgs_msg_dds__DiagnosticArray_ message = {
      HeaderOf(estimate.time, options_.map_frame), SequenceOf<dds_sequence_ros_Report>(reports)};
  Write(status_, &message);
}

void RosOutput::Write(dds_entity_t writer, const void* message) {
  const auto result = DdsResult(dds_write(writer, message), "publish to ROS");
  if (!result.ok()) warnings_.Warn("write", std::string(result.status().message()));
}

}  // namespace pilotage
