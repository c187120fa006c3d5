// One file of a message log. Whatever its container, it is read as blocks of messages: the chunks
// of a bag or an MCAP file, or runs of loose records or of a database's rows.
#pragma once

#include <cstdint>
#include <filesystem>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/input_file.h"
#include "storage/formats/logs/unpack.h"
#include "storage/formats/message_log.h"

namespace pilotage {

// A run of loose records or rows ends once it is this long.
inline constexpr std::uint64_t kRunBytes = 1 << 20;
inline constexpr std::uint64_t kMaxIndexBytes = 1 << 30;
inline constexpr std::size_t kMaxNameBytes = 1024;

// What a container numbers its streams by: a bag's connection, an MCAP channel, a row of `topics`.
using ChannelId = std::int64_t;

struct BlockInfo {
  std::uint64_t position = 0;  // in bytes, or a database's rows
  std::uint64_t size = 0;      // likewise; the block may end sooner
  TimeNs start = std::numeric_limits<TimeNs>::max();
  TimeNs end = 0;
  std::vector<int> topics;
  bool cut = false;  // it ends within a record
};

// Topics, numbered as they come: one for each name, type and encoding.
class TopicTable {
 public:
  // Adds up the messages of a topic that is known. The error lacks a file's name.
  absl::StatusOr<int> Add(const LogTopic& topic);
  void Count(int topic, std::int64_t messages) { topics_[topic].messages += messages; }
  const std::vector<LogTopic>& topics() const { return topics_; }

 private:
  std::vector<LogTopic> topics_;
  std::map<std::tuple<std::string, std::string, MessageEncoding>, int> numbers_;
};

struct PartIndex {
  TopicTable table;
  std::map<ChannelId, int> topic_of_channel;
  std::vector<BlockInfo> blocks;
  std::set<std::string> compression;  // such as "lz4 chunks"
  std::string flaw;                   // a warning that says where the file is cut or damaged
};

// Gathers a part's index, within the limits on its size.
class IndexBuilder {
 public:
  explicit IndexBuilder(const InputFile& file) : file_(file) {}

  // A channel may be declared again; the first declaration holds.
  absl::Status AddChannel(ChannelId channel, std::string_view name, std::string_view type,
                          std::string_view encoding);
  void AddCompression(std::string_view method);

  // These are false if the channel is unknown. Messages belong to the block that ends next.
  bool AddMessage(ChannelId channel, TimeNs arrival);
  bool AddToBlock(ChannelId channel);
  bool Count(ChannelId channel, std::int64_t messages);

  void AddTime(TimeNs arrival);
  // A block without messages is left out.
  absl::Status EndBlock(std::uint64_t position, std::uint64_t size, bool cut = false);
  // For blocks known only by position: each gets the room up to the next, the last up to `end`.
  // False if one has none.
  bool ShareOutRoom(std::uint64_t end);

  PartIndex Finish(std::string flaw = {}) &&;

 private:
  const InputFile& file_;
  PartIndex index_;
  BlockInfo block_;
  std::set<int> block_topics_;
  std::uint64_t bytes_ = 0;
};

// For every channel of a part, the topic under which its messages are wanted, if they are.
using ChannelFilter = std::map<ChannelId, std::optional<int>>;

struct Block {
  // False if the channel is unknown.
  bool Offer(const ChannelFilter& filter, ChannelId channel, TimeNs arrival, std::string_view data);

  std::string bytes;
  std::vector<LogMessage> messages;  // as they lie in `bytes`
};

class PartReader {
 public:
  virtual ~PartReader() = default;

  // From the file's own index if that is sound, else by reading the file through.
  virtual absl::StatusOr<PartIndex> ReadIndex() = 0;
  virtual absl::Status Load(const BlockInfo& info, const ChannelFilter& filter, Block& block) = 0;
};

inline constexpr std::string_view kMcapMagic = "\x89MCAP0\r\n";
inline constexpr std::string_view kSqliteMagic = "SQLite format 3";

std::unique_ptr<PartReader> ReadAsBag(InputFile file);
std::unique_ptr<PartReader> ReadAsMcap(InputFile file);
std::unique_ptr<PartReader> ReadAsDb3(InputFile file);

// What the readers share.

// A DataLoss error, which alone lets a reader keep what came before it.
absl::Status Damaged(const InputFile& file, std::string_view what, std::uint64_t position,
                     std::string_view cause);
absl::Status CheckChunkSize(const InputFile& file, std::uint64_t position, std::uint64_t size);

struct PackedChunk {
  std::uint64_t position = 0;
  std::optional<Packing> packing;
  std::uint64_t data_position = 0;
  std::uint64_t data_size = 0;
  std::uint64_t unpacked_size = 0;
  bool cut = false;  // then its unpacked size is unknown
};

// The chunk's records, in `buffer`. Of a cut chunk, as much as can be unpacked.
absl::StatusOr<std::string_view> UnpackChunk(const InputFile& file, const PackedChunk& chunk,
                                             std::string& scratch, std::string& buffer);

// The file's size without the long run of zeros that a power loss can leave at its end.
absl::StatusOr<std::uint64_t> WrittenSize(const InputFile& file);

// The warning for a file that was not closed, and whose reading ended with `stop`.
std::string CutWarning(const InputFile& file, std::uint64_t written_size, const absl::Status& stop);

}  // namespace pilotage
