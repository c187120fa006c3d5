#include "storage/formats/logs/log_part.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_format.h"

namespace pilotage {
namespace {

constexpr std::size_t kMaxTopics = 10'000;
constexpr std::size_t kMaxChannels = 1'000'000;

std::string CommonSpelling(std::string_view type) {
  constexpr std::string_view kRos2Infix = "/msg";
  std::string spelling(type);
  const std::size_t infix = spelling.find("/msg/");
  if (infix != std::string::npos) spelling.erase(infix, kRos2Infix.size());
  return spelling;
}

MessageEncoding EncodingNamed(std::string_view name) {
  if (name == "ros1") return MessageEncoding::kRos1;
  return name == "cdr" ? MessageEncoding::kCdr : MessageEncoding::kOther;
}

}  // namespace

absl::StatusOr<int> TopicTable::Add(const LogTopic& topic) {
  const auto [entry, added] = numbers_.try_emplace({topic.name, topic.type, topic.encoding},
                                                   static_cast<int>(topics_.size()));
  if (added) {
    topics_.push_back(topic);
  } else {
    Count(entry->second, topic.messages);
  }
  if (topics_.size() <= kMaxTopics) return entry->second;
  return absl::InvalidArgumentError(
      absl::StrFormat("it has over %d topics, the limit; record fewer", kMaxTopics));
}

absl::Status IndexBuilder::AddChannel(ChannelId channel, std::string_view name,
                                      std::string_view type, std::string_view encoding) {
  if (index_.topic_of_channel.contains(channel)) return absl::OkStatus();
  if (std::max(name.size(), type.size()) > kMaxNameBytes) {
    return file_.Error(absl::StrFormat("the name or type of topic %s is over the limit of %d bytes",
                                       Printable(name), kMaxNameBytes));
  }
  if (index_.topic_of_channel.size() == kMaxChannels) {
    return file_.Error(absl::StrFormat("it has over %d connections, the limit", kMaxChannels));
  }
  const absl::StatusOr<int> topic =
      index_.table.Add({std::string(name), CommonSpelling(type), EncodingNamed(encoding), 0});
  if (!topic.ok()) return file_.Error(std::string(topic.status().message()));
  index_.topic_of_channel.emplace(channel, *topic);
  return absl::OkStatus();
}

void IndexBuilder::AddCompression(std::string_view method) {
  if (method == "lz4" || method == "bz2" || method == "zstd") {
    index_.compression.insert(std::string(method) + " chunks");
  }
}

bool IndexBuilder::AddMessage(ChannelId channel, TimeNs arrival) {
  if (!AddToBlock(channel)) return false;
  AddTime(arrival);
  return Count(channel, 1);
}

bool IndexBuilder::AddToBlock(ChannelId channel) {
  const auto topic = index_.topic_of_channel.find(channel);
  if (topic == index_.topic_of_channel.end()) return false;
  block_topics_.insert(topic->second);
  return true;
}

bool IndexBuilder::Count(ChannelId channel, std::int64_t messages) {
  const auto topic = index_.topic_of_channel.find(channel);
  if (topic == index_.topic_of_channel.end()) return false;
  index_.table.Count(topic->second, messages);
  return true;
}

void IndexBuilder::AddTime(TimeNs arrival) {
  block_.start = std::min(block_.start, arrival);
  block_.end = std::max(block_.end, arrival);
}

absl::Status IndexBuilder::EndBlock(std::uint64_t position, std::uint64_t size, bool cut) {
  if (!block_topics_.empty()) {
    index_.blocks.push_back({position, size, block_.start, block_.end,
                             std::vector<int>(block_topics_.begin(), block_topics_.end()), cut});
    bytes_ += sizeof(BlockInfo) + block_topics_.size() * sizeof(int);
  }
  block_ = {};
  block_topics_.clear();
  if (bytes_ <= kMaxIndexBytes) return absl::OkStatus();
  return file_.Error("its index is over the limit of 1 GiB; split the recording");
}

bool IndexBuilder::ShareOutRoom(std::uint64_t end) {
  std::vector<BlockInfo>& blocks = index_.blocks;
  std::sort(blocks.begin(), blocks.end(),
            [](const BlockInfo& a, const BlockInfo& b) { return a.position < b.position; });
  for (auto block = blocks.rbegin(); block != blocks.rend(); ++block) {
    if (block->position >= end) return false;
    block->size = end - block->position;
    end = block->position;
  }
  return true;
}

PartIndex IndexBuilder::Finish(std::string flaw) && {
  index_.flaw = std::move(flaw);
  return std::move(index_);
}

bool Block::Offer(const ChannelFilter& filter, ChannelId channel, TimeNs arrival,
                  std::string_view data) {
  const auto topic = filter.find(channel);
  if (topic == filter.end()) return false;
  if (topic->second) messages.push_back({*topic->second, arrival, data});
  return true;
}

absl::Status Damaged(const InputFile& file, std::string_view what, std::uint64_t position,
                     std::string_view cause) {
  return absl::DataLossError(
      absl::StrFormat("%s: the %s at byte %d is damaged: %s; copy the recording again",
                      file.path().string(), what, position, cause));
}

absl::Status CheckChunkSize(const InputFile& file, std::uint64_t position, std::uint64_t size) {
  if (size <= kMaxChunkBytes) return absl::OkStatus();
  return file.Error(absl::StrFormat(
      "the chunk or message at byte %d claims %d bytes; the limit is %d; record smaller ones",
      position, size, kMaxChunkBytes));
}

absl::StatusOr<std::string_view> UnpackChunk(const InputFile& file, const PackedChunk& chunk,
                                             std::string& scratch, std::string& buffer) {
  const std::uint64_t limit = chunk.cut ? kMaxChunkBytes : chunk.unpacked_size;
  RETURN_IF_ERROR(CheckChunkSize(file, chunk.position, std::max(limit, chunk.data_size)));
  if (!chunk.packing || (chunk.data_size == 0 && limit == 0)) {
    return file.Read(chunk.data_position, chunk.data_size, buffer);
  }
  ASSIGN_OR_RETURN(const auto packed, file.Read(chunk.data_position, chunk.data_size, scratch));
  const Unpacked unpacked = Unpack(*chunk.packing, packed, limit, buffer);
  if (chunk.cut && unpacked.end == UnpackEnd::kTooLong) {
    return CheckChunkSize(file, chunk.position, limit + 1);
  }
  if (chunk.cut || (unpacked.end == UnpackEnd::kWhole && unpacked.bytes.size() == limit)) {
    return unpacked.bytes;
  }
  return Damaged(file, "chunk", chunk.position, "it does not unpack to its stated size");
}

absl::StatusOr<std::uint64_t> WrittenSize(const InputFile& file) {
  constexpr std::uint64_t kSectorBytes = 512;
  constexpr std::uint64_t kStepBytes = 64 << 10;
  std::string buffer;
  std::uint64_t size = file.size();
  while (size > 0) {
    const std::uint64_t count = std::min(size, kStepBytes);
    size -= count;
    ASSIGN_OR_RETURN(const std::string_view bytes, file.Read(size, count, buffer));
    if (const std::size_t last = bytes.find_last_not_of('\0'); last != std::string_view::npos) {
      size += last + 1;
      break;
    }
  }
  return file.size() - size < kSectorBytes ? file.size() : size;
}

std::string CutWarning(const InputFile& file, std::uint64_t written_size,
                       const absl::Status& stop) {
  if (!stop.ok()) {
    return absl::StrCat(stop.message(), "; it was cut short or never closed, and what follows the ",
                        "damage, up to byte ", written_size, ", is not read");
  }
  return absl::StrFormat(
      "%s: cut short or never closed: it ends at byte %d with no index; read up to there",
      file.path().string(), written_size);
}

}  // namespace pilotage
