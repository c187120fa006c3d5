// ROS 2 messages written and read with Fast CDR, field by field, using none of the bridge's code.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/gnss.h"
#include "core/sensors/measurements.h"

namespace pilotage::wire {

struct Link {
  TimeNs time = 0;
  std::string parent;
  std::string child;
  Pose pose = Pose::Identity();
};

struct Odometry {
  Link link;
  Matrix6d covariance = Matrix6d::Zero();
  Vector6d twist = Vector6d::Zero();
};

struct Status {
  TimeNs time = 0;
  std::uint8_t level = 0;
  std::string name;
  std::string message;
  std::string hardware;
  std::map<std::string, std::string> values;
};

// It claims `missing` more points than it holds.
std::string Cloud(const Sweep& sweep, const std::string& frame, int missing = 0);
std::string LivoxCloud(const Sweep& sweep, const std::string& frame);
// In big-endian order.
std::string Imu(const ImuSample& sample, const std::string& frame);
std::string WheelOdometry(const WheelSample& sample);
std::string Twist(const WheelSample& sample, bool with_covariance);
// Of joints "left" and "right", each turning at the forward speed.
std::string Joints(const WheelSample& sample);
std::string Fix(const GnssFix& fix);
std::string Links(const std::vector<Link>& links);
std::string Guess(const Pose& pose, const std::string& frame);

// These throw if the message is too short or too long.
Odometry ReadOdometry(std::string message);
std::vector<Link> ReadLinks(std::string message);
Status ReadStatus(std::string message);

}  // namespace pilotage::wire
