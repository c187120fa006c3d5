// The container of a ROS 1 bag: its topics, and their messages as bytes.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/time.h"
#include "storage/formats/input_file.h"

namespace pilotage {

struct BagTopic {
  std::string name;
  std::string type;
  std::int64_t messages = 0;
};

struct BagChunkInfo {
  std::uint64_t position = 0;
  TimeNs start = 0;
  std::vector<int> topics;
};

// The index at the end of a bag. Topics are known by their place in `topics`.
struct BagIndex {
  std::vector<BagTopic> topics;
  std::map<std::uint32_t, int> topic_of_connection;
  std::vector<BagChunkInfo> chunks;  // by start, then position
};

struct Bag {
  InputFile file;
  BagIndex index;
};

absl::StatusOr<Bag> OpenBag(const std::filesystem::path& path);

struct BagMessage {
  int topic = 0;
  TimeNs arrival = 0;
  std::string_view data;
};

// Streams some topics in order of arrival. It reads only the chunks that hold them, and keeps in
// memory only those that overlap in time.
class BagCursor {
 public:
  // `bag` outlives this.
  BagCursor(const Bag& bag, const std::vector<int>& topics);

  // The message's data lasts until the next call.
  absl::StatusOr<std::optional<BagMessage>> Next();

 private:
  struct Chunk {
    std::uint64_t position = 0;
    std::string bytes;
    std::vector<BagMessage> messages;  // those not yet given, the earliest last
  };

  static bool Later(const std::unique_ptr<Chunk>& a, const std::unique_ptr<Chunk>& b);
  absl::Status OpenChunk(const BagChunkInfo& info);
  absl::StatusOr<std::string_view> Unpack(std::uint64_t position, std::string& buffer);
  bool ListMessages(std::string_view records, std::vector<BagMessage>& messages) const;

  const Bag* bag_;
  std::vector<bool> wanted_;  // by topic
  std::size_t next_chunk_ = 0;
  std::vector<std::unique_ptr<Chunk>> open_;  // a heap, with the earliest message on top
  std::uint64_t open_bytes_ = 0;
  std::unique_ptr<Chunk> spent_;  // backs the last message, and then lends its buffer
  std::string packed_;
};

}  // namespace pilotage
