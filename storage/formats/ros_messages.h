// The ROS messages that we read, reduced to the parts that we use. We write them as ROS 1 does.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "core/sensors/gnss.h"
#include "core/sensors/measurements.h"
#include "storage/formats/message_log.h"
#include "storage/formats/point_field.h"

namespace pilotage {

inline constexpr std::string_view kCloudType = "sensor_msgs/PointCloud2";
inline constexpr std::string_view kImuType = "sensor_msgs/Imu";
inline constexpr std::string_view kOdometryType = "nav_msgs/Odometry";
inline constexpr std::string_view kTransformsType = "tf2_msgs/TFMessage";
inline constexpr std::string_view kOldTransformsType = "tf/tfMessage";
inline constexpr std::string_view kLivoxType = "livox_ros_driver/CustomMsg";
inline constexpr std::string_view kLivox2Type = "livox_ros_driver2/CustomMsg";
inline constexpr std::string_view kTwistType = "geometry_msgs/TwistStamped";
inline constexpr std::string_view kTwistWithCovarianceType =
    "geometry_msgs/TwistWithCovarianceStamped";
inline constexpr std::string_view kJointsType = "sensor_msgs/JointState";
inline constexpr std::string_view kFixType = "sensor_msgs/NavSatFix";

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
  bool big_endian = false;
  std::optional<double> time_unit_s = {};  // of the points' times, if the type states it
};

struct ImuMessage {
  std::string_view frame;
  ImuSample sample;  // in the driver's units
};

struct OdometryMessage {
  TimeNs stamp = 0;
  std::string_view frame;  // in which the twist is given
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();
};

struct Joint {
  std::string_view name;
  double position = 0;  // NaN if the message has none, as is the velocity
  double velocity = 0;
};

struct JointsMessage {
  TimeNs stamp = 0;
  std::vector<Joint> joints;
};

struct FixMessage {
  std::string_view frame;
  GnssFix fix;  // with a NaN latitude if the receiver has no fix
};

struct FrameLink {
  std::string parent;
  std::string child;
  Pose parent_from_child = Pose::Identity();  // NaN where the message's numbers are no pose
};

absl::StatusOr<CloudMessage> DecodeCloud(std::string_view bytes,
                                         MessageEncoding encoding = MessageEncoding::kRos1);
absl::StatusOr<CloudMessage> DecodeLivox(std::string_view bytes,
                                         MessageEncoding encoding = MessageEncoding::kRos1);
absl::StatusOr<ImuMessage> DecodeImu(std::string_view bytes,
                                     MessageEncoding encoding = MessageEncoding::kRos1);
absl::StatusOr<OdometryMessage> DecodeOdometry(std::string_view bytes,
                                               MessageEncoding encoding = MessageEncoding::kRos1);
absl::StatusOr<OdometryMessage> DecodeTwist(std::string_view bytes,
                                            MessageEncoding encoding = MessageEncoding::kRos1);
absl::StatusOr<OdometryMessage> DecodeTwistWithCovariance(
    std::string_view bytes, MessageEncoding encoding = MessageEncoding::kRos1);
absl::StatusOr<JointsMessage> DecodeJoints(std::string_view bytes,
                                           MessageEncoding encoding = MessageEncoding::kRos1);
absl::StatusOr<FixMessage> DecodeFix(std::string_view bytes,
                                     MessageEncoding encoding = MessageEncoding::kRos1);
absl::StatusOr<std::vector<FrameLink>> DecodeTransforms(
    std::string_view bytes, MessageEncoding encoding = MessageEncoding::kRos1);

std::string Encode(const CloudMessage& message);
std::string Encode(const ImuMessage& message);
std::string Encode(const OdometryMessage& message);
std::string Encode(const std::vector<FrameLink>& links, TimeNs stamp);

// ROS 1 treats "/lidar" and "lidar" as one name.
std::string_view WithoutSlash(std::string_view name);

}  // namespace pilotage
