// Writes the container of a ROS 1 bag around messages that are already encoded.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/statusor.h>

#include "core/sensors/time.h"
#include "storage/formats/head_last_file.h"

namespace pilotage {

class RawBagWriter {
 public:
  static absl::StatusOr<RawBagWriter> Create(const std::filesystem::path& path);

  // `type` is one of those in ros_messages.h, and the same for all messages of a topic.
  absl::Status Write(const std::string& topic, std::string_view type, TimeNs arrival,
                     std::string_view message);
  absl::Status Commit();

 private:
  struct Chunk {
    std::string records;
    std::map<std::uint32_t, std::string> entries;  // by connection: each message's time and offset
    TimeNs start = 0;
    TimeNs end = 0;
  };

  explicit RawBagWriter(HeadLastFile file) : file_(std::move(file)) {}
  std::uint32_t Connect(const std::string& topic, std::string_view type);
  absl::Status FlushChunk();

  HeadLastFile file_;
  std::map<std::string, std::uint32_t> connections_;  // by topic
  Chunk chunk_;
  std::uint32_t chunks_ = 0;
  std::string connection_records_;
  std::string chunk_info_records_;
};

}  // namespace pilotage
