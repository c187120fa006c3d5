// Our place in a DDS domain, with readers and writers named as ROS 2 names them.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>
#include <dds/dds.h>

#include "service/thinned_warnings.h"

namespace pilotage {

struct TopicQos {
  bool reliable = true;
  bool latched = false;  // transient-local
  int depth = 10;
};

// For any thread. Its readers and writers go with it.
class DdsDomain {
 public:
  // `warn` is told what the library complains of, from any thread. CYCLONEDDS_URI is not read.
  static absl::StatusOr<std::unique_ptr<DdsDomain>> Join(
      int id, const std::string& interface, bool insecure,
      std::function<void(const std::string&)> warn);
  DdsDomain(const DdsDomain&) = delete;
  DdsDomain& operator=(const DdsDomain&) = delete;
  ~DdsDomain();

  dds_entity_t participant() const { return participant_; }
  // `topic` is as ROS shows it: "/tf".
  absl::StatusOr<dds_entity_t> MakeReader(const std::string& topic,
                                          const dds_topic_descriptor_t& type,
                                          const TopicQos& qos) const;
  // Writing never waits for a reader.
  absl::StatusOr<dds_entity_t> MakeWriter(const std::string& topic,
                                          const dds_topic_descriptor_t& type,
                                          const TopicQos& qos) const;

 private:
  explicit DdsDomain(std::function<void(const std::string&)> warn);

  ThinnedWarnings complaints_;
  dds_entity_t domain_ = 0;
  dds_entity_t participant_ = 0;
};

// The entity, or the error that a negative `result` stands for: "cannot `action`: ...".
absl::StatusOr<dds_entity_t> DdsResult(dds_entity_t result, const std::string& action);
// Deletes a reader that MakeReader() made, with its topic.
void DeleteReader(dds_entity_t reader);
// "/tf" of "rt/tf", and nothing if it is no ROS topic.
std::optional<std::string> RosTopicName(std::string_view dds_name);

}  // namespace pilotage
