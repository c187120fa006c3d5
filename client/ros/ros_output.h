// Publishes a vehicle's states as ROS messages.
#pragma once

#include <memory>
#include <mutex>
#include <string>

#include "client/ros/dds_domain.h"
#include "client/ros/ros_bridge.h"

namespace pilotage {

std::string OdometryTopic(const RosOptions& options);

class RosOutput {
 public:
  // `domain` outlives this.
  static absl::StatusOr<std::unique_ptr<RosOutput>> Open(
      const DdsDomain& domain, const RosOptions& options, std::string vehicle,
      std::function<void(const std::string&)> warn);

  // From any thread. Until then only the status goes out.
  void SetBaseFrame(const std::string& frame);
  // From one thread. It waits for no subscriber.
  void Publish(const LiveState& state);

 private:
  RosOutput(RosOptions options, std::string vehicle, std::function<void(const std::string&)> warn);

  void PublishOdometry(const Estimate& estimate, const std::string& base_frame);
  void PublishLinks(const LiveState& state, const std::string& base_frame);
  void PublishStatus(const LiveState& state);
  void Write(dds_entity_t writer, const void* message);

  const RosOptions options_;
  const std::string vehicle_;
  ThinnedWarnings warnings_;
  dds_entity_t odometry_ = 0;
  dds_entity_t links_ = 0;
  dds_entity_t status_ = 0;
  TimeNs last_stamp_ = 0;
  std::mutex mutex_;
  std::optional<std::string> base_frame_;
};

}  // namespace pilotage
