// From ROS messages, as bytes, to a live pipeline. The sensors are found and set up as those of a
// recording are, from their first moments.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "client/live/live_pipeline.h"
#include "client/ros/message_window.h"
#include "service/thinned_warnings.h"
#include "storage/formats/sensor_cleaner.h"

namespace pilotage {

inline constexpr std::string_view kGuessType = "geometry_msgs/PoseWithCovarianceStamped";

// For one thread. No message ends it: a bad one gives a warning.
class RosInput {
 public:
  // `on_base_frame` is called once, before the pipeline has its rig.
  RosInput(RigConfig config, std::string map_frame, LivePipeline& pipeline,
           std::function<void(const std::string&)> on_base_frame);

  // Topics are numbered from 0 in this order. Besides the sensors' there are those of static links
  // (kTransformsType) and of guesses (kGuessType).
  void AddTopic(const std::string& name, std::string_view type);
  // Once false, it stays so.
  bool Wants(int topic) const;
  // In CDR. Arrivals never go back.
  void Add(const LogMessage& message);
  // Call it several times a second, on the clock of the arrivals.
  void Tick(TimeNs now);

 private:
  // What exists once the sensors are set up.
  struct Stream {
    std::unique_ptr<SensorSource> source;
    std::unique_ptr<SensorCursor> cursor;
    SensorCleaner cleaner;
    std::set<int> topics;
  };

  absl::Status Gather(const LogMessage& message);
  absl::Status Forward(const LogMessage& message);
  absl::Status TakeLinks(std::string_view bytes);
  absl::Status TakeGuess(std::string_view bytes);
  bool HasHeardEnough(TimeNs now) const;
  absl::Status SetUp();
  void WarnIfUnused(const LogTopic& topic);
  void WarnOfNewMounts();
  void WarnOnce(const std::string& line);

  const RigConfig config_;
  const std::string map_frame_;
  LivePipeline& pipeline_;
  const std::function<void(const std::string&)> on_base_frame_;
  ThinnedWarnings warnings_;
  std::set<std::string> said_;
  MessageWindow window_;
  std::map<int, TimeNs> first_heard_;  // by topic
  std::optional<TimeNs> first_cloud_;
  std::optional<TimeNs> started_;
  TimeNs next_look_ = 0;
  std::optional<Stream> stream_;
};

}  // namespace pilotage
