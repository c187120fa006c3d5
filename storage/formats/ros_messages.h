// The ROS 1 messages that we read and write, reduced to the parts that we use.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "core/sensors/measurements.h"
#include "storage/formats/point_field.h"

namespace pilotage {

inline constexpr std::string_view kCloudType = "sensor_msgs/PointCloud2";
inline constexpr std::string_view kImuType = "sensor_msgs/Imu";
inline constexpr std::string_view kOdometryType = "nav_msgs/Odometry";
inline constexpr std::string_view kTransformsType = "tf2_msgs/TFMessage";

// Views point into the decoded bytes. Decoded frame names have no leading slash.

struct CloudMessage {
  TimeNs stamp = 0;
  std::string_view frame;
  std::uint32_t height = 0;
  std::uint32_t width = 0;
  std::vector<PointField> fields;
  std::uint32_t point_step = 0;
  std::uint32_t row_step = 0;
  std::string_view data;  // once decoded, known to hold all the points
};

struct ImuMessage {
  std::string_view frame;
  ImuSample sample;  // in the driver's units
};

struct OdometryMessage {
  TimeNs stamp = 0;
  std::string_view frame;  // child_frame_id, in which the twist is given
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();
};

struct FrameLink {
  std::string parent;
  std::string child;
  Pose parent_from_child = Pose::Identity();  // NaN where the message's numbers are no pose
};

absl::StatusOr<CloudMessage> DecodeCloud(std::string_view bytes);
absl::StatusOr<ImuMessage> DecodeImu(std::string_view bytes);
absl::StatusOr<OdometryMessage> DecodeOdometry(std::string_view bytes);
absl::StatusOr<std::vector<FrameLink>> DecodeTransforms(std::string_view bytes);

std::string Encode(const CloudMessage& message);
std::string Encode(const ImuMessage& message);
std::string Encode(const OdometryMessage& message);
std::string Encode(const std::vector<FrameLink>& links, TimeNs stamp);

// ROS 1 treats "/lidar" and "lidar" as one name.
std::string_view WithoutSlash(std::string_view name);

}  // namespace pilotage
