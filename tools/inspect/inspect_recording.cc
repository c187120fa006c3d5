#include <algorithm>
#include <numeric>
#include <set>
#include <variant>

#include <absl/strings/str_format.h>

#include "core/sensors/time_orderer.h"
#include "core/status_macros.h"
#include "storage/formats/input_file.h"
#include "storage/formats/message_log.h"
#include "storage/formats/recording.h"
#include "storage/formats/ros_messages.h"
#include "storage/formats/trajectory_file.h"
#include "tools/commands/console.h"
#include "tools/commands/motion_check.h"
#include "tools/commands/replay_summary.h"
#include "tools/inspect/report.h"

namespace pilotage {
namespace {

constexpr std::size_t kMaxLinks = 200;  // listed

// When the messages of one stream came.
class Pace {
 public:
  void Add(TimeNs time) {
    if (count_++ == 0) first_ = last_ = time;
    longest_gap_s_ = std::max(longest_gap_s_, Seconds(time) - Seconds(last_));
    last_ = std::max(last_, time);
  }

  std::int64_t count() const { return count_; }
  double seconds() const { return Seconds(last_) - Seconds(first_); }
  void AddSpanTo(Json& facts) const {
    if (count_ == 0) return;
    facts["start_s"] = FormatStamp(first_);
    facts["duration_s"] = Rounded(seconds());
  }
  void AddColumnsTo(Json& row) const {
    row["messages"] = count_;
    row["rate_hz"] =
        seconds() > 0 ? Json(Rounded(static_cast<double>(count_ - 1) / seconds())) : Json();
    row["longest_gap_s"] = count_ > 1 ? Json(Rounded(longest_gap_s_)) : Json();
  }

 private:
  std::int64_t count_ = 0;
  TimeNs first_ = 0;
  TimeNs last_ = 0;
  double longest_gap_s_ = 0;
};

template <typename Lines>
void Append(const Lines& lines, std::vector<std::string>& to) {
  for (const std::string& line : lines) {
    if (std::ranges::find(to, line) == to.end()) to.push_back(line);
  }
}

void NoteLinks(const LogTopic& topic, std::string_view data, std::set<std::string>& links) {
  if (topic.type != kTransformsType && topic.type != kOldTransformsType) return;
  for (const FrameLink& link :
       DecodeTransforms(data, topic.encoding).value_or(std::vector<FrameLink>())) {
    if (links.size() < kMaxLinks)
      links.insert(Printable(link.parent) + " > " + Printable(link.child));
  }
}

void DescribeTopics(const MessageLog& log, Report& report) {
  const std::vector<LogTopic>& topics = log.topics();
  std::vector<int> all(topics.size());
  std::iota(all.begin(), all.end(), 0);
  std::vector<Pace> paces(topics.size());
  Pace whole;
  std::set<std::string> links;
  for (const auto cursor = log.Read(all);;) {
    const absl::StatusOr<std::optional<LogMessage>> next = cursor->Next();
    if (!next.ok()) report.problems.emplace_back(next.status().message());
    if (!next.ok() || !next->has_value()) break;
    const auto& [topic, arrival, data] = **next;
    paces[topic].Add(arrival);
    whole.Add(arrival);
    NoteLinks(topics[topic], data, links);
  }
  Json& facts = report.facts;
  facts["format"] = log.format().container;
  facts["compression"] = log.format().compression;
  facts["files"] = log.format().parts.size();
  facts["messages"] = whole.count();
  whole.AddSpanTo(facts);
  facts["frames"] = links;
  facts["topics"] = Json::array();
  std::ranges::sort(all, {},
                    [&](int topic) { return std::tie(topics[topic].name, topics[topic].type); });
  for (const int topic : all) {
    Json row = {{"topic", Printable(topics[topic].name)}, {"type", Printable(topics[topic].type)}};
    paces[topic].AddColumnsTo(row);
    facts["topics"].push_back(std::move(row));
  }
  Append(log.warnings(), report.problems);
}

// The measurements as the estimator would get them.
class SensorTally {
 public:
  explicit SensorTally(const Rig& rig) : rig_(rig), lidars_(rig.lidars.size()), orderer_(rig, {}) {}

  void Add(Measurement measurement) {
    whole_.Add(TimeOf(measurement));
    if (const auto* imu = std::get_if<ImuSample>(&measurement)) {
      imu_.Add(imu->time, imu->specific_force.norm(), imu->angular_velocity.norm());
    } else if (const auto* wheels = std::get_if<WheelSample>(&measurement)) {
      wheels_.Add(wheels->time, wheels->velocity.norm(), std::abs(wheels->yaw_rate));
    } else {
      const Sweep& sweep = std::get<Sweep>(measurement);
      float farthest = 0;
      for (const LidarPoint& point : sweep.points)
        farthest = std::max(farthest, point.position.squaredNorm());
      lidars_[sweep.lidar].Add(sweep.time, static_cast<double>(sweep.points.size()),
                               std::sqrt(farthest));
    }
    orderer_.Push(std::move(measurement));
    while (orderer_.Pop()) {
    }
  }

  void Describe(const std::vector<GnssFix>& fixes, Report& report) const {
    if (!report.facts.contains("start_s")) whole_.AddSpanTo(report.facts);
    Json rows = Json::array();
    const auto add = [&](const std::string& name, const Pace& pace, const std::string& readings) {
      if (pace.count() == 0) return;
      Json row = {{"sensor", name}};
      pace.AddColumnsTo(row);
      row["readings"] = readings;
      rows.push_back(std::move(row));
    };
    for (std::size_t i = 0; i < lidars_.size(); ++i) {
      const Stream& lidar = lidars_[i];
      add("LiDAR " + rig_.lidars[i].name, lidar.pace,
          absl::StrFormat("%.0f points a sweep, out to %.1f m", lidar.Mean(), lidar.peak));
      if (lidar.sum == 0) {
        report.problems.push_back(rig_.lidars[i].name +
                                  ": no cloud has a return; check the LiDAR and its driver");
      }
    }
    add("IMU", imu_.pace,
        absl::StrFormat("%.2f m/s2 on average, up to %.2f rad/s", imu_.Mean(), imu_.peak));
    add("wheels", wheels_.pace,
        absl::StrFormat("%.2f m/s on average, up to %.2f rad/s", wheels_.Mean(), wheels_.peak));
    Pace gnss;
    for (const GnssFix& fix : fixes) gnss.Add(fix.time);
    if (!fixes.empty()) {
      add("GNSS", gnss,
          absl::StrFormat("first fix at %.6f, %.6f", fixes[0].latitude_deg,
                          fixes[0].longitude_deg));
    }
    report.facts["sensors"] = std::move(rows);
    Append(MeasurementWarnings({}, orderer_.dropped()), report.problems);
  }

 private:
  struct Stream {
    Pace pace;
    double sum = 0;
    double peak = 0;

    void Add(TimeNs time, double to_average, double to_peak) {
      pace.Add(time);
      if (std::isfinite(to_average)) sum += to_average;
      peak = std::max(peak, to_peak);
    }
    double Mean() const { return sum / std::max(1.0, static_cast<double>(pace.count())); }
  };

  Rig rig_;
  Pace whole_;
  std::vector<Stream> lidars_;
  Stream imu_;
  Stream wheels_;
  TimeOrderer orderer_;
};

void DescribeSensors(Recording& recording, Report& report) {
  SensorTally tally(recording.rig());
  ProgressLine progress("reading");
  while (true) {
    absl::StatusOr<std::optional<Measurement>> next = recording.Next();
    if (!next.ok()) Append(std::vector{std::string(next.status().message())}, report.problems);
    if (!next.ok() || !next->has_value()) break;
    tally.Add(**std::move(next));
    progress.Show(recording.progress());
  }
  tally.Describe(recording.fixes(), report);
  report.notes = recording.notes();
  Append(recording.Warnings(), report.problems);
  report.rig = FormatRig(recording.config());
}

}  // namespace

absl::StatusOr<Report> InspectRecording(const std::filesystem::path& path,
                                        const RigConfig& config) {
  Report report;
  report.facts["kind"] = "recording";
  const bool is_log = IsMessageLog(path);
  std::unique_ptr<MessageLog> log;
  if (is_log) {
    ASSIGN_OR_RETURN(log, OpenMessageLog(path));
    DescribeTopics(*log, report);
  }
  absl::StatusOr<Recording> recording =
      is_log ? Recording::Open(path, std::move(log), config) : Recording::Open(path, config);
  if (!recording.ok()) {
    if (!is_log) return recording.status();
    Append(std::vector{std::string(recording.status().message())}, report.problems);
    return report;
  }
  DescribeSensors(*recording, report);
  // A recording that cannot be read to its end has said so above.
  Append(CheckSensorsAgree(*recording).value_or(std::vector<std::string>()), report.problems);
  return report;
}

}  // namespace pilotage
