// A message of each kind that the simulator writes, in ROS 1's encoding.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "storage/formats/ros_messages.h"
#include "tests/storage/formats/log_writers.h"

namespace pilotage::fuzz {

inline std::vector<TestMessage> SampleMessages() {
  constexpr TimeNs kStamp = 1'700'000'000'000'000'000;
  const std::array<float, 10> points = {5, 1, 0, 30, 0, -4, 2, 1, 20, 0.09F};
  CloudMessage cloud;
  cloud.stamp = kStamp;
  cloud.frame = "lidar";
  cloud.height = 1;
  cloud.width = 2;
  cloud.fields = {{"x", 0}, {"y", 4}, {"z", 8}, {"intensity", 12}, {"time", 16}};
  cloud.point_step = 20;
  cloud.row_step = 40;
  cloud.data = {reinterpret_cast<const char*>(points.data()), sizeof points};
  const std::vector<FrameLink> links = {{"base_link", "lidar"}, {"base_link", "imu"}};
  return {{"/tf_static", "tf2_msgs/TFMessage", kStamp, Encode(links, kStamp)},
          {"/points", "sensor_msgs/PointCloud2", kStamp, Encode(cloud)},
          {"/imu", "sensor_msgs/Imu", kStamp, Encode(ImuMessage{"imu", {kStamp, {0, 0, 9.8}}})},
          {"/odom", "nav_msgs/Odometry", kStamp, Encode(OdometryMessage{kStamp, "base_link"})}};
}

}  // namespace pilotage::fuzz
