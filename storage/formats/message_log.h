// A recording of ROS messages, whatever its container: its topics, and their messages as bytes.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/time.h"

namespace pilotage {

enum class MessageEncoding : std::uint8_t { kRos1, kCdr, kOther };

struct LogTopic {
  std::string name;
  std::string type;  // spelled alike for ROS 1 and 2: "sensor_msgs/Imu"
  MessageEncoding encoding = MessageEncoding::kOther;
  std::int64_t messages = 0;  // may be none
};

struct LogFormat {
  std::string container;    // "ROS 1 bag", "MCAP", "rosbag2 (MCAP)" or "rosbag2 (SQLite)"
  std::string compression;  // "none", or such as "lz4 chunks", "zstd messages", "zstd files"
  std::vector<std::filesystem::path> parts;  // the files that are read, in order of time
};

struct LogMessage {
  int topic = 0;       // its place in MessageLog::topics()
  TimeNs arrival = 0;  // by the recorder's clock; never negative
  std::string_view data;
};

class MessageCursor {
 public:
  virtual ~MessageCursor() = default;

  // Nothing at the end. The message's data lasts until the next call.
  virtual absl::StatusOr<std::optional<LogMessage>> Next() = 0;
};

// A log and its cursors are for one thread at a time.
class MessageLog {
 public:
  virtual ~MessageLog() = default;

  virtual const LogFormat& format() const = 0;
  // One for each name, type and encoding.
  virtual const std::vector<LogTopic>& topics() const = 0;
  // What the user should know, such as where a file was cut short. Each names its file.
  virtual const std::vector<std::string>& warnings() const = 0;

  // Streams some topics in order of arrival, in bounded memory. Cursors are independent of each
  // other, and the log outlives them.
  virtual std::unique_ptr<MessageCursor> Read(const std::vector<int>& topics) const = 0;
};

// Whether `path` is a file that starts like a log, or a folder of such files. It reads little.
bool IsMessageLog(const std::filesystem::path& path);

// Opens a ROS 1 bag, an MCAP file, a .db3 file, a rosbag2 folder or a folder of a split
// recording's parts. Of anything else, the error says what it is.
absl::StatusOr<std::unique_ptr<MessageLog>> OpenMessageLog(const std::filesystem::path& path);

}  // namespace pilotage
