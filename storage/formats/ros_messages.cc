#include "storage/formats/ros_messages.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"
#include "storage/formats/message_reader.h"

namespace pilotage {
namespace {

constexpr std::uint32_t kMaxFields = 256;
constexpr std::uint64_t kMaxCloudPoints = 1 << 24;
constexpr std::uint32_t kMaxJoints = 1024;
constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

// In doubles.
constexpr std::size_t kQuaternion = 4;
constexpr std::size_t kPose = 7;
constexpr std::size_t kCovariance3 = 9;
constexpr std::size_t kCovariance6 = 36;

struct Header {
  TimeNs stamp;
  std::string_view frame;
};

Header ReadHeader(MessageReader& reader) {
  if (!reader.cdr()) reader.Read<std::uint32_t>();  // sequence number
  const TimeNs stamp = reader.ReadTime();
  return {stamp, WithoutSlash(reader.ReadString())};
}

void AppendHeader(std::string& out, const Header& header) {
  Append<std::uint32_t>(out, 0);
  AppendTime(out, header.stamp);
  AppendSized(out, header.frame);
}

template <int Size>
Eigen::Vector<double, Size> ReadVector(MessageReader& reader) {
  Eigen::Vector<double, Size> vector;
  for (double& value : vector) value = reader.Read<double>();
  return vector;
}

void AppendVector(std::string& out, const Eigen::Vector3d& vector) {
  for (const double value : vector) Append(out, value);
}

Pose ReadPose(MessageReader& reader) {
  const Eigen::Vector3d translation = ReadVector<3>(reader);
  Eigen::Quaterniond rotation(ReadVector<4>(reader));
  if (std::abs(rotation.norm() - 1) > 0.1) rotation.w() = kNan;
  rotation.coeffs() /= rotation.norm();
  return MakePose(rotation.toRotationMatrix(), translation);
}

void AppendPose(std::string& out, const Pose& pose) {
  AppendVector(out, pose.translation());
  const Eigen::Quaterniond rotation(pose.linear());
  for (const double value : rotation.coeffs()) Append(out, value);
}

template <typename Message>
absl::StatusOr<Message> IfWhole(const MessageReader& reader, Message message) {
  RETURN_IF_ERROR(reader.Finish());
  return message;
}

absl::Status CheckCount(std::uint64_t count, std::uint64_t limit, const char* what) {
  if (count <= limit) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat("it claims %d %s; the limit is %d", count, what, limit));
}

void AppendZeros(std::string& out, std::size_t doubles) {
  out.append(doubles * sizeof(double), '\0');
}

OdometryMessage ReadTwist(MessageReader& reader, const Header& header) {
  const Eigen::Vector3d velocity = ReadVector<3>(reader);
  return {header.stamp, header.frame, velocity, ReadVector<3>(reader)};
}

absl::Status CheckLayout(const CloudMessage& cloud) {
  const std::uint64_t points = std::uint64_t{cloud.width} * cloud.height;
  RETURN_IF_ERROR(CheckCount(points, kMaxCloudPoints, "points"));
  if (points == 0) return absl::OkStatus();
  const std::uint64_t row = std::uint64_t{cloud.width} * cloud.point_step;
  if ((cloud.height > 1 && cloud.row_step < row) ||
      std::uint64_t{cloud.height - 1} * cloud.row_step + row > cloud.data.size()) {
    return absl::DataLossError(absl::StrFormat(
        "%d rows, %d bytes apart, of %d points of %d bytes do not fit its %d bytes of data",
        cloud.height, cloud.row_step, cloud.width, cloud.point_step, cloud.data.size()));
  }
  return absl::OkStatus();
}

}  // namespace

std::string_view WithoutSlash(std::string_view name) {
  return name.starts_with('/') ? name.substr(1) : name;
}

absl::StatusOr<CloudMessage> DecodeCloud(std::string_view bytes, MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  const Header header = ReadHeader(reader);
  CloudMessage cloud;
  cloud.stamp = header.stamp;
  cloud.frame = header.frame;
  cloud.height = reader.Read<std::uint32_t>();
  cloud.width = reader.Read<std::uint32_t>();
  const auto fields = reader.Read<std::uint32_t>();
  RETURN_IF_ERROR(CheckCount(fields, kMaxFields, "fields"));
  cloud.fields.resize(fields);
  for (PointField& field : cloud.fields) {
    field.name = reader.ReadString();
    field.offset = reader.Read<std::uint32_t>();
    field.type = reader.Read<ScalarType>();
    field.count = reader.Read<std::uint32_t>();
  }
  cloud.big_endian = reader.Read<std::uint8_t>() != 0;
  cloud.point_step = reader.Read<std::uint32_t>();
  cloud.row_step = reader.Read<std::uint32_t>();
  cloud.data = reader.ReadBytes();
  reader.Read<std::uint8_t>();  // is_dense, which drivers do not keep true
  if (absl::Status layout = CheckLayout(cloud); reader.ok() && !layout.ok()) return layout;
  return IfWhole(reader, std::move(cloud));
}

absl::StatusOr<CloudMessage> DecodeLivox(std::string_view bytes, MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  const Header header = ReadHeader(reader);
  reader.Read<std::uint64_t>();  // timebase: the stamp again, or the sensor's own clock
  reader.Read<std::uint32_t>();  // point_num, which the array's length repeats
  reader.Take(4);                // lidar_id and rsvd
  CloudMessage cloud;
  cloud.stamp = header.stamp;
  cloud.frame = header.frame;
  // A row for each point, as CDR pads between points but not after the last.
  cloud.height = reader.Read<std::uint32_t>();
  RETURN_IF_ERROR(CheckCount(cloud.height, kMaxCloudPoints, "points"));
  cloud.width = 1;
  cloud.fields = {{"offset_time", 0, ScalarType::kUint32},
                  {"x", 4},
                  {"y", 8},
                  {"z", 12},
                  {"reflectivity", 16, ScalarType::kUint8}};
  cloud.point_step = 19;
  cloud.row_step = reader.cdr() ? 20 : 19;
  if (cloud.height > 0) {
    cloud.data = reader.Take(std::size_t{cloud.height - 1} * cloud.row_step + cloud.point_step);
  }
  cloud.big_endian = reader.big_endian();
  cloud.time_unit_s = 1e-9;
  return IfWhole(reader, std::move(cloud));
}

std::string Encode(const CloudMessage& message) {
  std::string out;
  AppendHeader(out, {message.stamp, message.frame});
  Append(out, message.height);
  Append(out, message.width);
  AppendSize(out, message.fields.size());
  for (const PointField& field : message.fields) {
    AppendSized(out, field.name);
    Append(out, field.offset);
    Append(out, field.type);
    Append(out, field.count);
  }
  Append(out, message.big_endian);
  Append(out, message.point_step);
  Append(out, message.row_step);
  out.reserve(out.size() + message.data.size() + 5);
  AppendSized(out, message.data);
  Append(out, false);  // is_dense
  return out;
}

absl::StatusOr<ImuMessage> DecodeImu(std::string_view bytes, MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  const Header header = ReadHeader(reader);
  reader.SkipDoubles(kQuaternion + kCovariance3);
  const Eigen::Vector3d angular_velocity = ReadVector<3>(reader);
  reader.SkipDoubles(kCovariance3);
  const Eigen::Vector3d specific_force = ReadVector<3>(reader);
  reader.SkipDoubles(kCovariance3);
  return IfWhole(reader,
                 ImuMessage{header.frame, {header.stamp, specific_force, angular_velocity}});
}

std::string Encode(const ImuMessage& message) {
  std::string out;
  AppendHeader(out, {message.sample.time, message.frame});
  AppendZeros(out, kQuaternion);
  Append(out, -1.0);  // a first variance of -1 says that there is no orientation
  AppendZeros(out, kCovariance3 - 1);
  AppendVector(out, message.sample.angular_velocity);
  AppendZeros(out, kCovariance3);
  AppendVector(out, message.sample.specific_force);
  AppendZeros(out, kCovariance3);
  return out;
}

absl::StatusOr<OdometryMessage> DecodeOdometry(std::string_view bytes, MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  Header header = ReadHeader(reader);
  header.frame = WithoutSlash(reader.ReadString());  // child_frame_id
  reader.SkipDoubles(kPose + kCovariance6);
  const OdometryMessage message = ReadTwist(reader, header);
  reader.SkipDoubles(kCovariance6);
  return IfWhole(reader, message);
}

std::string Encode(const OdometryMessage& message) {
  std::string out;
  AppendHeader(out, {message.stamp, "odom"});
  AppendSized(out, message.frame);
  AppendPose(out, Pose::Identity());
  AppendZeros(out, kCovariance6);
  AppendVector(out, message.velocity);
  AppendVector(out, message.angular_velocity);
  AppendZeros(out, kCovariance6);
  return out;
}

absl::StatusOr<OdometryMessage> DecodeTwist(std::string_view bytes, MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  const OdometryMessage message = ReadTwist(reader, ReadHeader(reader));
  return IfWhole(reader, message);
}

absl::StatusOr<OdometryMessage> DecodeTwistWithCovariance(std::string_view bytes,
                                                          MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  const OdometryMessage message = ReadTwist(reader, ReadHeader(reader));
  reader.SkipDoubles(kCovariance6);
  return IfWhole(reader, message);
}

absl::StatusOr<JointsMessage> DecodeJoints(std::string_view bytes, MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  JointsMessage message;
  message.stamp = ReadHeader(reader).stamp;
  const auto names = reader.Read<std::uint32_t>();
  RETURN_IF_ERROR(CheckCount(names, kMaxJoints, "joints"));
  message.joints.resize(names);
  for (Joint& joint : message.joints) joint = {reader.ReadString(), kNan, kNan};
  // Positions, velocities and efforts, each of which may be left out.
  for (const auto member :
       std::array<double Joint::*, 3>{&Joint::position, &Joint::velocity, nullptr}) {
    const auto values = reader.Read<std::uint32_t>();
    RETURN_IF_ERROR(CheckCount(values, kMaxJoints, "joints"));
    for (std::uint32_t i = 0; i < values; ++i) {
      const auto value = reader.Read<double>();
      if (member != nullptr && i < names) message.joints[i].*member = value;
    }
  }
  return IfWhole(reader, std::move(message));
}

absl::StatusOr<FixMessage> DecodeFix(std::string_view bytes, MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  const Header header = ReadHeader(reader);
  const bool has_fix = reader.Read<std::int8_t>() >= 0;
  reader.Read<std::uint16_t>();  // the satellite systems in use
  const Eigen::Vector3d place = ReadVector<3>(reader);
  const Eigen::Vector<double, 9> covariance = ReadVector<9>(reader);
  const double variance = std::max(covariance[0], covariance[4]);
  const bool has_sigma = reader.Read<std::uint8_t>() != 0 && variance > 0;
  const GnssFix fix{header.stamp, has_fix ? place[0] : kNan, place[1], place[2],
                    has_sigma ? std::sqrt(variance) : 0};
  return IfWhole(reader, FixMessage{header.frame, fix});
}

absl::StatusOr<std::vector<FrameLink>> DecodeTransforms(std::string_view bytes,
                                                        MessageEncoding encoding) {
  MessageReader reader(bytes, encoding);
  std::vector<FrameLink> links;
  for (auto left = reader.Read<std::uint32_t>(); left > 0 && reader.ok(); --left) {
    FrameLink& link = links.emplace_back();
    link.parent = ReadHeader(reader).frame;
    link.child = WithoutSlash(reader.ReadString());
    link.parent_from_child = ReadPose(reader);
  }
  return IfWhole(reader, std::move(links));
}

std::string Encode(const std::vector<FrameLink>& links, TimeNs stamp) {
  std::string out;
  AppendSize(out, links.size());
  for (const FrameLink& link : links) {
    AppendHeader(out, {stamp, link.parent});
    AppendSized(out, link.child);
    AppendPose(out, link.parent_from_child);
  }
  return out;
}

}  // namespace pilotage
