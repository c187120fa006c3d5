// Finds the topics of a DDS domain that a vehicle can use, and hands their messages on as bytes.
#pragma once

#include <chrono>
#include <cstddef>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "client/ros/dds_domain.h"
#include "client/ros/ros_input.h"

namespace pilotage {

// For one thread.
class Subscriptions {
 public:
  static constexpr std::size_t kMaxTopics = 128;

  // `own_topic` is never read. `domain` and `input` outlive this.
  static absl::StatusOr<std::unique_ptr<Subscriptions>> Open(
      const DdsDomain& domain, std::string own_topic, RosInput& input,
      std::function<void(const std::string&)> warn);

  // Waits up to a tenth of a second, and gives the input all that has come.
  void Poll();

 private:
  struct Topic {
    std::string name;
    const dds_topic_descriptor_t* layout = nullptr;
    TopicQos qos;
    dds_entity_t reader = 0;                         // or 0
    std::map<dds_instance_handle_t, bool> reliable;  // by publisher
  };

  Subscriptions(const DdsDomain& domain, std::string own_topic, RosInput& input,
                std::function<void(const std::string&)> warn);

  void Discover();
  void AddPublisher(dds_instance_handle_t handle, const dds_builtintopic_endpoint_t& publisher);
  // Its number, or nothing if it is of no use.
  std::optional<int> FindOrAdd(const std::string& name, std::string_view dds_type);
  absl::Status Subscribe(Topic& topic);
  absl::Status Watch(dds_entity_t reader) const;
  void TakeMessages();
  TimeNs Now() const;

  const DdsDomain& domain_;
  const std::string own_topic_;
  RosInput& input_;
  ThinnedWarnings warnings_;
  // The system's time at the start, from which a clock that cannot jump counts on.
  const TimeNs start_ = dds_time();
  const std::chrono::steady_clock::time_point steady_start_ = std::chrono::steady_clock::now();
  dds_entity_t waitset_ = 0;
  dds_entity_t publishers_ = 0;
  std::vector<Topic> topics_;  // numbered as the input's
};

}  // namespace pilotage
