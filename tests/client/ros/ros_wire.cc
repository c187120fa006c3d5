#include "tests/client/ros/ros_wire.h"

#include <array>
#include <stdexcept>
#include <utility>

#include <fastcdr/Cdr.h>

#include "storage/formats/bytes.h"

namespace pilotage::wire {
namespace {

using eprosima::fastcdr::Cdr;
using eprosima::fastcdr::FastBuffer;

constexpr std::array<double, 9> kCovariance3 = {};
constexpr std::array<double, 36> kCovariance6 = {};

template <typename Fill>
std::string Write(const Fill& fill, std::size_t points = 0,
                  Cdr::Endianness order = Cdr::LITTLE_ENDIANNESS) {
  std::string bytes(4096 + 20 * points, '\0');
  FastBuffer buffer(bytes.data(), bytes.size());
  Cdr cdr(buffer, order, Cdr::DDS_CDR);
  cdr.serialize_encapsulation();
  fill(cdr);
  bytes.resize(cdr.getSerializedDataLength());
  return bytes;
}

template <typename Take>
void Read(std::string& bytes, const Take& take) {
  FastBuffer buffer(bytes.data(), bytes.size());
  Cdr cdr(buffer, Cdr::DEFAULT_ENDIAN, Cdr::DDS_CDR);
  cdr.read_encapsulation();
  take(cdr);
  if (bytes.size() - cdr.getSerializedDataLength() > 3) throw std::runtime_error("bytes are left");
}

void PutHeader(Cdr& cdr, TimeNs time, const std::string& frame) {
  cdr << static_cast<std::int32_t>(time / kNanosecondsPerSecond)
      << static_cast<std::uint32_t>(time % kNanosecondsPerSecond) << frame;
}

void PutVector(Cdr& cdr, const Eigen::Vector3d& v) { cdr << v.x() << v.y() << v.z(); }

void PutPose(Cdr& cdr, const Pose& pose) {
  const Eigen::Quaterniond q(pose.linear());
  PutVector(cdr, pose.translation());
  cdr << q.x() << q.y() << q.z() << q.w();
}

void PutTwist(Cdr& cdr, const WheelSample& sample) {
  PutVector(cdr, sample.velocity);
  PutVector(cdr, {0, 0, sample.yaw_rate});
}

TimeNs TakeHeader(Cdr& cdr, std::string& frame) {
  std::int32_t seconds = 0;
  std::uint32_t nanoseconds = 0;
  cdr >> seconds >> nanoseconds >> frame;
  return seconds * kNanosecondsPerSecond + nanoseconds;
}

Link TakeLink(Cdr& cdr) {
  Link link;
  link.time = TakeHeader(cdr, link.parent);
  Eigen::Vector3d p;
  Eigen::Quaterniond q;
  cdr >> link.child >> p.x() >> p.y() >> p.z() >> q.x() >> q.y() >> q.z() >> q.w();
  link.pose = MakePose(q.toRotationMatrix(), p);
  return link;
}

std::uint32_t TakeCount(Cdr& cdr) {
  std::uint32_t count = 0;
  cdr >> count;
  return count;
}

}  // namespace

std::string Cloud(const Sweep& sweep, const std::string& frame, int missing) {
  constexpr std::uint8_t kFloat32 = 7;
  const auto count = static_cast<std::uint32_t>(sweep.points.size());
  const auto fill = [&](Cdr& cdr) {
    PutHeader(cdr, sweep.time, frame);
    cdr << 1U << count + missing << 5U;
    std::uint32_t step = 0;
    for (const char* name : {"x", "y", "z", "intensity", "time"}) {
      cdr << std::string(name) << std::exchange(step, step + 4) << kFloat32 << 1U;
    }
    cdr << false << step << step * count << step * count;
    for (const LidarPoint& point : sweep.points) {
      cdr << point.position.x() << point.position.y() << point.position.z() << point.intensity
          << -point.age_s;
    }
    cdr << true;
  };
  return Write(fill, count);
}

std::string LivoxCloud(const Sweep& sweep, const std::string& frame) {
  constexpr double kSweepS = 0.1;
  const auto count = static_cast<std::uint32_t>(sweep.points.size());
  const TimeNs start = sweep.time - Nanoseconds(kSweepS);
  const auto fill = [&](Cdr& cdr) {
    PutHeader(cdr, start, frame);
    cdr << static_cast<std::uint64_t>(start) << count << std::array<std::uint8_t, 4>{} << count;
    for (const LidarPoint& point : sweep.points) {
      cdr << static_cast<std::uint32_t>(Nanoseconds(kSweepS - point.age_s)) << point.position.x()
          << point.position.y() << point.position.z() << std::array<std::uint8_t, 3>{40, 0, 0};
    }
  };
  return Write(fill, count);
}

std::string Imu(const ImuSample& sample, const std::string& frame) {
  const auto fill = [&](Cdr& cdr) {
    PutHeader(cdr, sample.time, frame);
    cdr << 0.0 << 0.0 << 0.0 << 1.0 << kCovariance3;
    PutVector(cdr, sample.angular_velocity);
    cdr << kCovariance3;
    PutVector(cdr, sample.specific_force);
    cdr << kCovariance3;
  };
  return Write(fill, 0, Cdr::BIG_ENDIANNESS);
}

std::string WheelOdometry(const WheelSample& sample) {
  return Write([&](Cdr& cdr) {
    PutHeader(cdr, sample.time, "wheel_odom");
    cdr << std::string("base_link");
    PutPose(cdr, Pose::Identity());
    cdr << kCovariance6;
    PutTwist(cdr, sample);
    cdr << kCovariance6;
  });
}

std::string Twist(const WheelSample& sample, bool with_covariance) {
  return Write([&](Cdr& cdr) {
    PutHeader(cdr, sample.time, "base_link");
    PutTwist(cdr, sample);
    if (with_covariance) cdr << kCovariance6;
  });
}

std::string Joints(const WheelSample& sample) {
  return Write([&](Cdr& cdr) {
    PutHeader(cdr, sample.time, "");
    cdr << std::vector<std::string>{"left", "right"} << std::vector<double>()
        << std::vector<double>(2, sample.velocity.x()) << std::vector<double>();
  });
}

std::string Fix(const GnssFix& fix) {
  return Write([&](Cdr& cdr) {
    PutHeader(cdr, fix.time, "gnss");
    cdr << std::int8_t{0} << std::uint16_t{1} << fix.latitude_deg << fix.longitude_deg
        << fix.altitude_m << kCovariance3 << std::uint8_t{0};
  });
}

std::string Links(const std::vector<Link>& links) {
  return Write([&](Cdr& cdr) {
    cdr << static_cast<std::uint32_t>(links.size());
    for (const Link& link : links) {
      PutHeader(cdr, link.time, link.parent);
      cdr << link.child;
      PutPose(cdr, link.pose);
    }
  });
}

std::string Guess(const Pose& pose, const std::string& frame) {
  return Write([&](Cdr& cdr) {
    PutHeader(cdr, 0, frame);
    PutPose(cdr, pose);
    cdr << kCovariance6;
  });
}

Odometry ReadOdometry(std::string message) {
  Odometry odometry;
  Read(message, [&](Cdr& cdr) {
    odometry.link = TakeLink(cdr);
    for (int i = 0; i < 36; ++i) cdr >> odometry.covariance(i / 6, i % 6);
    for (double& value : odometry.twist) cdr >> value;
    std::array<double, 36> twist_covariance = {};
    cdr >> twist_covariance;
  });
  return odometry;
}

std::vector<Link> ReadLinks(std::string message) {
  std::vector<Link> links;
  Read(message, [&](Cdr& cdr) {
    for (auto left = TakeCount(cdr); left > 0; --left) links.push_back(TakeLink(cdr));
  });
  return links;
}

Status ReadStatus(std::string message) {
  Status status;
  Read(message, [&](Cdr& cdr) {
    std::string text;
    status.time = TakeHeader(cdr, text);
    if (TakeCount(cdr) != 1) throw std::runtime_error("expected one status");
    cdr >> status.level >> status.name >> status.message >> status.hardware;
    for (auto left = TakeCount(cdr); left > 0; --left) {
      cdr >> text;
      cdr >> status.values[text];
    }
  });
  return status;
}

}  // namespace pilotage::wire
