#include "storage/formats/bag_reader.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_format.h"
#include "storage/formats/bytes.h"
#include "storage/formats/decompress.h"

namespace pilotage {
namespace {

constexpr std::uint32_t kMaxHeaderBytes = 1 << 20;
constexpr std::uint64_t kMaxIndexBytes = 1 << 30;
constexpr std::uint64_t kMaxOpenBytes = 1 << 30;

// Empty if the header has no such field.
std::string_view Field(std::string_view header, std::string_view name) {
  for (ByteReader reader(header); !reader.rest().empty();) {
    const std::string_view field = reader.ReadSized();
    if (field.size() > name.size() && field.starts_with(name) && field[name.size()] == '=') {
      return field.substr(name.size() + 1);
    }
  }
  return {};
}

template <typename T>
std::optional<T> NumberField(std::string_view header, std::string_view name) {
  const std::string_view value = Field(header, name);
  return value.size() == sizeof(T) ? std::optional(ByteReader(value).Read<T>()) : std::nullopt;
}

std::optional<TimeNs> TimeField(std::string_view header, std::string_view name) {
  ByteReader reader(Field(header, name));
  const TimeNs time = reader.ReadTime();
  return reader.ok() ? std::optional(time) : std::nullopt;
}

absl::Status Damaged(const InputFile& file, const char* part, std::uint64_t position,
                     std::string_view cause) {
  return file.Error(absl::StrFormat(
      "the %s at byte %d is damaged: %s; copy the bag again, or try `rosbag reindex`", part,
      position, cause));
}

struct RecordHead {
  std::string header;
  std::uint64_t data_position = 0;
  std::uint32_t data_size = 0;
};

absl::StatusOr<RecordHead> ReadHead(const InputFile& file, std::uint64_t position, BagOp op) {
  RecordHead head;
  ASSIGN_OR_RETURN(const std::string_view length, file.Read(position, 4, head.header));
  const auto size = ByteReader(length).Read<std::uint32_t>();
  if (size > kMaxHeaderBytes) return Damaged(file, "record", position, "its header is too long");
  ASSIGN_OR_RETURN(const std::string_view bytes, file.Read(position + 4, size + 4, head.header));
  head.data_size = ByteReader(bytes.substr(size)).Read<std::uint32_t>();
  head.data_position = position + size + 8;
  head.header.resize(size);
  if (NumberField<BagOp>(head.header, "op") != op) {
    return Damaged(file, "record", position, "it is of the wrong kind");
  }
  return head;
}

class IndexParser {
 public:
  // False unless `records` are just so many sound connections, then chunk infos.
  bool Parse(std::string_view records, std::uint32_t connections, std::uint32_t chunks) {
    ByteReader reader(records);
    for (std::uint64_t i = 0; i < std::uint64_t{connections} + chunks; ++i) {
      const std::string_view header = reader.ReadSized();
      const std::string_view data = reader.ReadSized();
      if (!reader.ok()) return false;
      if (!(i < connections ? AddConnection(header, data) : AddChunk(header, data))) return false;
    }
    return true;
  }

  BagIndex Finish() && {
    std::sort(index_.chunks.begin(), index_.chunks.end(), [](const auto& a, const auto& b) {
      return std::tie(a.start, a.position) < std::tie(b.start, b.position);
    });
    return std::move(index_);
  }

 private:
  bool AddConnection(std::string_view header, std::string_view data) {
    const auto id = NumberField<std::uint32_t>(header, "conn");
    if (NumberField<BagOp>(header, "op") != BagOp::kConnection || !id) return false;
    const std::string_view name = Field(header, "topic");
    const std::string_view type = Field(data, "type");
    const auto [topic, added] =
        topic_numbers_.try_emplace({name, type}, static_cast<int>(index_.topics.size()));
    if (added) index_.topics.push_back({std::string(name), std::string(type)});
    return index_.topic_of_connection.emplace(*id, topic->second).second;
  }

  bool AddChunk(std::string_view header, std::string_view data) {
    const auto position = NumberField<std::uint64_t>(header, "chunk_pos");
    const std::optional<TimeNs> start = TimeField(header, "start_time");
    if (NumberField<BagOp>(header, "op") != BagOp::kChunkInfo || !position || !start) return false;
    index_.chunks.push_back({*position, *start, {}});
    for (ByteReader counts(data); !counts.rest().empty();) {
      const auto topic = index_.topic_of_connection.find(counts.Read<std::uint32_t>());
      const auto count = counts.Read<std::uint32_t>();
      if (!counts.ok() || topic == index_.topic_of_connection.end()) return false;
      index_.topics[topic->second].messages += count;
      index_.chunks.back().topics.push_back(topic->second);
    }
    return positions_.insert(*position).second;
  }

  BagIndex index_;
  std::map<std::pair<std::string_view, std::string_view>, int> topic_numbers_;
  std::set<std::uint64_t> positions_;
};

absl::StatusOr<BagIndex> ReadIndex(const InputFile& file) {
  ASSIGN_OR_RETURN(const RecordHead head, ReadHead(file, kBagMagic.size(), BagOp::kFileHeader));
  const auto position = NumberField<std::uint64_t>(head.header, "index_pos");
  const auto connections = NumberField<std::uint32_t>(head.header, "conn_count");
  const auto chunks = NumberField<std::uint32_t>(head.header, "chunk_count");
  if (!position || !connections || !chunks) {
    return Damaged(file, "header", kBagMagic.size(), "it lacks a field");
  }
  if (!Field(head.header, "encryptor").empty()) {
    return file.Error("the bag is encrypted; run `rosbag decrypt` on it");
  }
  if (*position == 0) {
    return file.Error("the bag has no index, as it was never closed; run `rosbag reindex` on it");
  }
  if (*position > file.size()) {
    return file.Error(absl::StrFormat(
        "cut short: it ends at byte %d, before its index at byte %d; copy it again, or keep what "
        "is there with `rosbag reindex`",
        file.size(), *position));
  }
  const std::uint64_t size = file.size() - *position;
  if (size > kMaxIndexBytes) return Damaged(file, "index", *position, "it is over 1 GiB long");
  std::string buffer;
  ASSIGN_OR_RETURN(const std::string_view records, file.Read(*position, size, buffer));
  IndexParser parser;
  if (!parser.Parse(records, *connections, *chunks)) {
    return Damaged(file, "index", *position, "it is cut short or malformed");
  }
  return std::move(parser).Finish();
}

}  // namespace

absl::StatusOr<Bag> OpenBag(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(InputFile file, InputFile::Open(path, "a ROS 1 bag"));
  std::string buffer;
  ASSIGN_OR_RETURN(const std::string_view start,
                   file.Read(0, std::min<std::uint64_t>(kBagMagic.size(), file.size()), buffer));
  if (start.empty() || !kBagMagic.starts_with(start)) return file.WrongFormat();
  ASSIGN_OR_RETURN(BagIndex index, ReadIndex(file));
  return Bag{std::move(file), std::move(index)};
}

BagCursor::BagCursor(const Bag& bag, const std::vector<int>& topics)
    : bag_(&bag), wanted_(bag.index.topics.size()) {
  for (const int topic : topics) wanted_[topic] = true;
}

absl::StatusOr<std::optional<BagMessage>> BagCursor::Next() {
  const std::vector<BagChunkInfo>& chunks = bag_->index.chunks;
  while (next_chunk_ < chunks.size() &&
         (open_.empty() || chunks[next_chunk_].start < open_.front()->messages.back().arrival)) {
    RETURN_IF_ERROR(OpenChunk(chunks[next_chunk_++]));
  }
  if (open_.empty()) return std::optional<BagMessage>();

  std::pop_heap(open_.begin(), open_.end(), Later);
  Chunk& chunk = *open_.back();
  const BagMessage message = chunk.messages.back();
  chunk.messages.pop_back();
  if (chunk.messages.empty()) {
    open_bytes_ -= chunk.bytes.size();
    spent_ = std::move(open_.back());
    open_.pop_back();
  } else {
    std::push_heap(open_.begin(), open_.end(), Later);
  }
  return std::optional(message);
}

bool BagCursor::Later(const std::unique_ptr<Chunk>& a, const std::unique_ptr<Chunk>& b) {
  return std::tie(a->messages.back().arrival, a->position) >
         std::tie(b->messages.back().arrival, b->position);
}

absl::Status BagCursor::OpenChunk(const BagChunkInfo& info) {
  if (std::none_of(info.topics.begin(), info.topics.end(), [&](int t) { return wanted_[t]; })) {
    return absl::OkStatus();
  }
  if (open_bytes_ > kMaxOpenBytes) {
    return bag_->file.Error(
        "over 1 GiB of its chunks overlap in time; write it again in order with `rosbag filter`");
  }
  std::unique_ptr<Chunk> chunk = spent_ ? std::move(spent_) : std::make_unique<Chunk>();
  chunk->position = info.position;
  ASSIGN_OR_RETURN(const std::string_view records, Unpack(info.position, chunk->bytes));
  if (!ListMessages(records, chunk->messages) || chunk->messages.empty()) {
    return Damaged(bag_->file, "chunk", info.position, "its records do not match the index");
  }
  open_bytes_ += chunk->bytes.size();
  open_.push_back(std::move(chunk));
  std::push_heap(open_.begin(), open_.end(), Later);
  return absl::OkStatus();
}

absl::StatusOr<std::string_view> BagCursor::Unpack(std::uint64_t position, std::string& buffer) {
  const InputFile& file = bag_->file;
  ASSIGN_OR_RETURN(const RecordHead head, ReadHead(file, position, BagOp::kChunk));
  const std::uint32_t size = NumberField<std::uint32_t>(head.header, "size").value_or(0);
  if (std::max(size, head.data_size) > kMaxChunkBytes) {
    return file.Error(absl::StrFormat("the chunk at byte %d claims %d bytes; the limit is %d",
                                      position, std::max(size, head.data_size), kMaxChunkBytes));
  }
  const std::string_view method = Field(head.header, "compression");
  if (method == "none") return file.Read(head.data_position, head.data_size, buffer);

  ASSIGN_OR_RETURN(const auto packed, file.Read(head.data_position, head.data_size, packed_));
  if (buffer.size() < size) buffer.resize(size);
  if (const absl::Status status = Decompress(method, packed, {buffer.data(), size}); !status.ok()) {
    return Damaged(file, "chunk", position, std::string(status.message()));
  }
  return std::string_view(buffer.data(), size);
}

bool BagCursor::ListMessages(std::string_view records, std::vector<BagMessage>& messages) const {
  const std::map<std::uint32_t, int>& topics = bag_->index.topic_of_connection;
  for (ByteReader reader(records); !reader.rest().empty();) {
    const std::string_view header = reader.ReadSized();
    const std::string_view data = reader.ReadSized();
    const auto op = NumberField<BagOp>(header, "op");
    if (reader.ok() && op == BagOp::kConnection) continue;
    const auto connection = NumberField<std::uint32_t>(header, "conn");
    const std::optional<TimeNs> arrival = TimeField(header, "time");
    if (!reader.ok() || op != BagOp::kMessage || !connection || !arrival) return false;
    const auto topic = topics.find(*connection);
    if (topic == topics.end()) return false;
    if (wanted_[topic->second]) messages.push_back({topic->second, *arrival, data});
  }
  std::sort(messages.begin(), messages.end(), [](const BagMessage& a, const BagMessage& b) {
    return std::pair(a.arrival, a.data.begin()) > std::pair(b.arrival, b.data.begin());
  });
  return true;
}

}  // namespace pilotage
