#include "storage/formats/recording.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/status_macros.h"
#include "storage/formats/bag_sensors.h"
#include "storage/formats/folder_recording.h"
#include "storage/formats/input_file.h"
#include "storage/formats/kitti_recording.h"
#include "storage/formats/message_log.h"
#include "storage/formats/sensor_cleaner.h"
#include "storage/formats/sensor_clocks.h"
#include "storage/formats/sensor_setup.h"

namespace pilotage {
namespace {

using MaybeMeasurement = absl::StatusOr<std::optional<Measurement>>;

absl::StatusOr<std::unique_ptr<SensorSource>> OpenSource(const std::filesystem::path& path,
                                                         const RigConfig& config) {
  if (!IsMessageLog(path)) {
    if (IsKittiRecording(path)) return OpenKittiRecording(path, config);
    if (IsFolderRecording(path)) return OpenFolderRecording(path, config);
    if (std::error_code error; std::filesystem::is_directory(path, error) &&
                               !std::filesystem::exists(path / "metadata.yaml", error)) {
      return BadFile(
          path,
          "this is a folder with no recording in it: no bag, MCAP or .db3 files, no "
          "velodyne_points "
          "as in a KITTI raw drive, and no scans and times.txt as in a folder recording");
    }
  }
  ASSIGN_OR_RETURN(std::unique_ptr<MessageLog> log, OpenMessageLog(path));
  return FindSensors(path, std::move(log), config);
}

// The messages of the sensors whose arrivals move by the same time.
struct Lane {
  std::unique_ptr<SensorCursor> cursor;
  TimeNs shift = 0;
  std::optional<RawMessage> head;
  bool is_taken = true;  // so the head must be read anew
};

absl::StatusOr<std::vector<Lane>> OpenLanes(const SensorSource& source, const SensorSetup& setup) {
  std::map<TimeNs, std::vector<int>> streams_by_shift;
  for (const SensorInUse& sensor : setup.sensors) {
    streams_by_shift[Nanoseconds(sensor.arrival_shift_s)].push_back(sensor.stream);
  }
  std::vector<Lane> lanes;
  for (const auto& [shift, streams] : streams_by_shift) {
    ASSIGN_OR_RETURN(lanes.emplace_back().cursor, source.Read(streams));
    lanes.back().shift = shift;
  }
  return lanes;
}

}  // namespace

struct Recording::State {
  static absl::StatusOr<Recording> Open(const std::filesystem::path& path,
                                        std::unique_ptr<SensorSource> source,
                                        const RigConfig& config) {
    auto state = std::make_unique<State>();
    state->path = path;
    state->source = std::move(source);
    ASSIGN_OR_RETURN(state->setup, SetUpSensors(path, *state->source, config));
    RETURN_IF_ERROR(state->Begin());
    return Recording(std::move(state));
  }

  // For a state that has only its path, source and setup.
  absl::Status Begin() {
    const std::vector<SensorStream>& streams = source->layout().streams;
    presence.resize(streams.size());
    for (const SensorInUse& sensor : setup.sensors) {
      messages += static_cast<double>(streams[sensor.stream].messages);
    }
    cleaner.emplace(setup);
    ASSIGN_OR_RETURN(lanes, OpenLanes(*source, setup));
    return absl::OkStatus();
  }

  // The earliest message of any lane, or null at the end. It lasts until the next call.
  absl::StatusOr<RawMessage*> NextMessage() {
    Lane* earliest = nullptr;
    for (Lane& lane : lanes) {
      if (std::exchange(lane.is_taken, false)) {
        ASSIGN_OR_RETURN(lane.head, NextInRange(path, *source, *lane.cursor));
        // No time before 1970 is used, and the differences of the rest cannot overflow.
        if (lane.head) lane.head->arrival = std::max<TimeNs>(0, lane.head->arrival + lane.shift);
      }
      if (lane.head && (earliest == nullptr || lane.head->arrival < earliest->head->arrival)) {
        earliest = &lane;
      }
    }
    if (earliest == nullptr) return nullptr;
    earliest->is_taken = true;
    if (messages_read++ == 0) start = earliest->head->arrival;
    elapsed = std::max(elapsed, earliest->head->arrival - start);
    presence[earliest->head->stream].Add(elapsed);
    return &*earliest->head;
  }

  // A sensor on a clock of its own would also make every sensor look silent.
  std::vector<std::string> TimeWarnings() const {
    std::vector<std::string> apart;
    std::vector<std::string> silent;
    for (const SensorInUse& sensor : setup.sensors) {
      const Presence& own = presence[sensor.stream];
      const auto clock =
          own.ApartWarning(presence.front(), setup.sensors.front().name, sensor.time_offset_s);
      if (clock && setup.arrivals_are_stamps) apart.push_back(sensor.name + ": " + *clock);
      const auto silence = own.SilenceWarning(elapsed);
      if (silence && sensor.kind != SensorKind::kGnss)
        silent.push_back(sensor.name + ": " + *silence);
    }
    return apart.empty() ? silent : apart;
  }

  std::filesystem::path path;
  std::unique_ptr<SensorSource> source;
  SensorSetup setup;
  std::vector<Lane> lanes;
  std::optional<SensorCleaner> cleaner;
  std::vector<Presence> presence;  // by stream
  std::vector<GnssFix> fixes;
  double messages = 0;
  std::int64_t messages_read = 0;
  TimeNs start = 0;
  TimeNs elapsed = 0;
};

absl::StatusOr<Recording> Recording::Open(const std::filesystem::path& path,
                                          const RigConfig& config) {
  ASSIGN_OR_RETURN(std::unique_ptr<SensorSource> source, OpenSource(path, config));
  return State::Open(path, std::move(source), config);
}

absl::StatusOr<Recording> Recording::Open(const std::filesystem::path& path,
                                          std::unique_ptr<MessageLog> log,
                                          const RigConfig& config) {
  ASSIGN_OR_RETURN(std::unique_ptr<SensorSource> source, FindSensors(path, std::move(log), config));
  return State::Open(path, std::move(source), config);
}

Recording::Recording(std::unique_ptr<State> state) : state_(std::move(state)) {}
Recording::Recording(Recording&& other) noexcept = default;
Recording& Recording::operator=(Recording&& other) noexcept = default;
Recording::~Recording() = default;

const Rig& Recording::rig() const { return state_->setup.rig; }
const RigConfig& Recording::config() const { return state_->setup.config; }
const std::optional<GnssFix>& Recording::first_fix() const { return state_->setup.first_fix; }
const std::vector<GnssFix>& Recording::fixes() const { return state_->fixes; }
const std::vector<std::string>& Recording::notes() const { return state_->setup.notes; }

absl::StatusOr<std::optional<Measurement>> Recording::Next() {
  while (true) {
    ASSIGN_OR_RETURN(const RawMessage* message, state_->NextMessage());
    if (message == nullptr) return std::optional<Measurement>();
    if (const auto fix = state_->cleaner->FixOf(*message)) state_->fixes.push_back(*fix);
    MaybeMeasurement measurement = state_->cleaner->Clean(*message);
    if (!measurement.ok()) {
      return MessageError(state_->path, state_->source->layout().streams[message->stream].name,
                          message->arrival, measurement.status().message());
    }
    if (measurement->has_value()) return measurement;
  }
}

absl::Status Recording::Rewind() {
  auto fresh = std::make_unique<State>();
  fresh->path = std::move(state_->path);
  fresh->source = std::move(state_->source);
  fresh->setup = std::move(state_->setup);
  state_ = std::move(fresh);
  return state_->Begin();
}

double Recording::progress() const {
  return std::min(1.0,
                  static_cast<double>(state_->messages_read) / std::max(1.0, state_->messages));
}

std::vector<std::string> Recording::Warnings() const {
  std::vector<std::string> warnings = state_->source->Warnings();
  for (const auto& lines :
       {state_->setup.warnings, state_->TimeWarnings(), state_->cleaner->Warnings()}) {
    warnings.insert(warnings.end(), lines.begin(), lines.end());
  }
  return warnings;
}

}  // namespace pilotage
