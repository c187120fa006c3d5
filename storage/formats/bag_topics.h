// Which of a bag's topics are the vehicle's sensors.
#pragma once

#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/message_log.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/sensor_source.h"

namespace pilotage {

struct SensorTopic {
  SensorKind kind = SensorKind::kLidar;
  int topic = 0;
  bool is_mounted_by_rig = false;
  bool is_guess = false;  // so it is left out, not refused, if it has no mount
};

struct TopicChoice {
  std::vector<SensorTopic> sensors;  // ordered as SourceLayout::streams
  std::vector<std::string> notes;
};

// An error does not name the file.
absl::StatusOr<TopicChoice> ChooseTopics(const std::vector<LogTopic>& topics,
                                         const RigConfig& config);

// Whether the topic has messages, in an encoding that we read.
bool IsReadable(const LogTopic& topic);

// "a, b, c" for a message, cut short if it is long, or "none".
std::string ListNames(const std::vector<std::string>& names);

}  // namespace pilotage
