#include "storage/formats/ros_messages.h"

#include <cmath>
#include <limits>

#include <absl/strings/str_format.h>

#include "storage/formats/bytes.h"

namespace pilotage {
namespace {

constexpr std::uint32_t kMaxFields = 256;
constexpr std::uint64_t kMaxCloudPoints = 1 << 24;

constexpr std::size_t kQuaternionBytes = 4 * sizeof(double);
constexpr std::size_t kPoseBytes = 7 * sizeof(double);
constexpr std::size_t kCovariance3Bytes = 9 * sizeof(double);
constexpr std::size_t kCovariance6Bytes = 36 * sizeof(double);

struct Header {
  TimeNs stamp;
  std::string_view frame;
};

Header ReadHeader(ByteReader& reader) {
  reader.Read<std::uint32_t>();  // sequence number
  const TimeNs stamp = reader.ReadTime();
  return {stamp, WithoutSlash(reader.ReadSized())};
}

void AppendHeader(std::string& out, const Header& header) {
  Append<std::uint32_t>(out, 0);
  AppendTime(out, header.stamp);
  AppendSized(out, header.frame);
}

template <int Size>
Eigen::Vector<double, Size> ReadVector(ByteReader& reader) {
  Eigen::Vector<double, Size> vector;
  for (double& value : vector) value = reader.Read<double>();
  return vector;
}

void AppendVector(std::string& out, const Eigen::Vector3d& vector) {
  for (const double value : vector) Append(out, value);
}

Pose ReadPose(ByteReader& reader) {
  const Eigen::Vector3d translation = ReadVector<3>(reader);
  Eigen::Quaterniond rotation(ReadVector<4>(reader));
  if (std::abs(rotation.norm() - 1) > 0.1) rotation.w() = std::numeric_limits<double>::quiet_NaN();
  rotation.coeffs() /= rotation.norm();
  return MakePose(rotation.toRotationMatrix(), translation);
}

void AppendPose(std::string& out, const Pose& pose) {
  AppendVector(out, pose.translation());
  const Eigen::Quaterniond rotation(pose.linear());
  for (const double value : rotation.coeffs()) Append(out, value);
}

template <typename Message>
absl::StatusOr<Message> IfWhole(const ByteReader& reader, Message message) {
  if (reader.ok() && reader.rest().empty()) return message;
  return absl::DataLossError("its length does not fit its type, so the bag is damaged");
}

absl::Status CheckLayout(const CloudMessage& cloud) {
  const std::uint64_t points = std::uint64_t{cloud.width} * cloud.height;
  if (points > kMaxCloudPoints) {
    return absl::InvalidArgumentError(
        absl::StrFormat("it claims %d points; the limit is %d", points, kMaxCloudPoints));
  }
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

absl::StatusOr<CloudMessage> DecodeCloud(std::string_view bytes) {
  ByteReader reader(bytes);
  const Header header = ReadHeader(reader);
  CloudMessage cloud;
  cloud.stamp = header.stamp;
  cloud.frame = header.frame;
  cloud.height = reader.Read<std::uint32_t>();
  cloud.width = reader.Read<std::uint32_t>();
  const auto fields = reader.Read<std::uint32_t>();
  if (fields > kMaxFields) {
    return absl::InvalidArgumentError(
        absl::StrFormat("it claims %d fields; the limit is %d", fields, kMaxFields));
  }
  cloud.fields.resize(fields);
  for (PointField& field : cloud.fields) {
    field.name = reader.ReadSized();
    field.offset = reader.Read<std::uint32_t>();
    field.type = reader.Read<ScalarType>();
    field.count = reader.Read<std::uint32_t>();
  }
  if (reader.Read<std::uint8_t>() != 0) {
    return absl::InvalidArgumentError("its points are big-endian; record them little-endian");
  }
  cloud.point_step = reader.Read<std::uint32_t>();
  cloud.row_step = reader.Read<std::uint32_t>();
  cloud.data = reader.ReadSized();
  reader.Read<std::uint8_t>();  // is_dense, which drivers do not keep true
  if (absl::Status layout = CheckLayout(cloud); reader.ok() && !layout.ok()) return layout;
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
  Append(out, false);  // is_bigendian
  Append(out, message.point_step);
  Append(out, message.row_step);
  out.reserve(out.size() + message.data.size() + 5);
  AppendSized(out, message.data);
  Append(out, false);  // is_dense
  return out;
}

absl::StatusOr<ImuMessage> DecodeImu(std::string_view bytes) {
  ByteReader reader(bytes);
  const Header header = ReadHeader(reader);
  reader.Take(kQuaternionBytes + kCovariance3Bytes);
  const Eigen::Vector3d angular_velocity = ReadVector<3>(reader);
  reader.Take(kCovariance3Bytes);
  const Eigen::Vector3d specific_force = ReadVector<3>(reader);
  reader.Take(kCovariance3Bytes);
  return IfWhole(reader,
                 ImuMessage{header.frame, {header.stamp, specific_force, angular_velocity}});
}

std::string Encode(const ImuMessage& message) {
  std::string out;
  AppendHeader(out, {message.sample.time, message.frame});
  out.append(kQuaternionBytes, '\0');
  Append(out, -1.0);  // a first variance of -1 says that there is no orientation
  out.append(kCovariance3Bytes - sizeof(double), '\0');
  AppendVector(out, message.sample.angular_velocity);
  out.append(kCovariance3Bytes, '\0');
  AppendVector(out, message.sample.specific_force);
  out.append(kCovariance3Bytes, '\0');
  return out;
}

absl::StatusOr<OdometryMessage> DecodeOdometry(std::string_view bytes) {
  ByteReader reader(bytes);
  OdometryMessage message;
  message.stamp = ReadHeader(reader).stamp;
  message.frame = WithoutSlash(reader.ReadSized());
  reader.Take(kPoseBytes + kCovariance6Bytes);
  message.velocity = ReadVector<3>(reader);
  message.angular_velocity = ReadVector<3>(reader);
  reader.Take(kCovariance6Bytes);
  return IfWhole(reader, message);
}

std::string Encode(const OdometryMessage& message) {
  std::string out;
  AppendHeader(out, {message.stamp, "odom"});
  AppendSized(out, message.frame);
  AppendPose(out, Pose::Identity());
  out.append(kCovariance6Bytes, '\0');
  AppendVector(out, message.velocity);
  AppendVector(out, message.angular_velocity);
  out.append(kCovariance6Bytes, '\0');
  return out;
}

absl::StatusOr<std::vector<FrameLink>> DecodeTransforms(std::string_view bytes) {
  ByteReader reader(bytes);
  std::vector<FrameLink> links;
  for (auto left = reader.Read<std::uint32_t>(); left > 0 && reader.ok(); --left) {
    FrameLink& link = links.emplace_back();
    link.parent = ReadHeader(reader).frame;
    link.child = WithoutSlash(reader.ReadSized());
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
