// What each kind of recording hands to Recording: its sensors' messages as their drivers wrote
// them. A source knows nothing of drivers' habits, and applies no mount, unit or time offset
// to what they hold.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "core/sensors/gnss.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {

enum class SensorKind : std::uint8_t { kLidar, kImu, kWheels, kGnss };

struct SensorStream {
  SensorKind kind = SensorKind::kLidar;
  std::string name;   // a topic, or a file such as "imu.csv"
  std::string frame;  // that of all its messages; may be empty
  std::int64_t messages = 0;
  // The mount that the recording states, or why it has none, without the file's name. A mount in
  // the rig takes its place.
  absl::StatusOr<Pose> base_from_sensor = Pose::Identity();
  bool mount_is_assumed = false;  // the recording cannot state one, so it is put at the base
  // How the LiDAR turns, where the format says. It counts if the rig asks for timing by azimuth.
  std::optional<StampPlace> stamp;
  std::optional<double> start_azimuth_deg;
};

struct SourceLayout {
  // The sensors to use: 1 to kMaxLidars LiDARs first, in the order of the rig's `lidars`, then at
  // most one of each other kind. Those that the rig switches off may be left out.
  std::vector<SensorStream> streams;
  bool has_topics = false;         // the streams' names are topics, which a rig may name
  std::string base_frame;          // empty if the format has no frames
  std::vector<std::string> notes;  // what was chosen for the user, a line each
};

struct RawMessage {
  int stream = 0;      // its place in SourceLayout::streams
  TimeNs arrival = 0;  // by the recorder's clock, or without topics the stamp plus the rig's offset
  // As its stream's kind says. Wheels give a twist. A fix that is none has a NaN latitude. A
  // cloud's data holds all its points, and views last until the cursor's next call.
  std::variant<CloudMessage, ImuMessage, OdometryMessage, GnssFix> content;
};

TimeNs StampOf(const RawMessage& message);

// `cause`, with the file, stream and time of the message that it is about.
absl::Status MessageError(const std::filesystem::path& path, const std::string& stream,
                          TimeNs arrival, absl::string_view cause);

class SensorCursor {
 public:
  virtual ~SensorCursor() = default;

  // In order of arrival, and nothing at the end. An error names the file and the place.
  virtual absl::StatusOr<std::optional<RawMessage>> Next() = 0;
};

class SensorSource {
 public:
  virtual ~SensorSource() = default;

  virtual const SourceLayout& layout() const = 0;
  // Streams some of the sensors from the start. Cursors are independent of each other, and the
  // source outlives them.
  virtual absl::StatusOr<std::unique_ptr<SensorCursor>> Read(
      const std::vector<int>& streams) const = 0;
  // What is amiss with the files, a line each.
  virtual std::vector<std::string> Warnings() const { return {}; }
};

}  // namespace pilotage
