// Reads a ROS 1 bag of format 2.0.
#include <algorithm>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_format.h"
#include "storage/formats/bytes.h"
#include "storage/formats/logs/log_part.h"

namespace pilotage {
namespace {

constexpr std::uint32_t kMaxHeaderBytes = 1 << 20;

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

struct Record {
  std::string_view header;
  std::string_view data;
  std::optional<BagOp> op;  // none if the record is not whole
};

Record TakeRecord(ByteReader& reader) {
  const std::string_view header = reader.ReadSized();
  const std::string_view data = reader.ReadSized();
  return {header, data, reader.ok() ? NumberField<BagOp>(header, "op") : std::nullopt};
}

// A record in the file, without its data.
struct RecordHead {
  std::uint64_t position = 0;
  std::string header;
  std::optional<BagOp> op;
  std::uint64_t data_position = 0;
  std::uint64_t data_size = 0;

  std::uint64_t end() const { return data_position + data_size; }
};

class BagReader : public PartReader {
 public:
  explicit BagReader(InputFile file) : file_(std::move(file)) {}

  absl::StatusOr<PartIndex> ReadIndex() override {
    ASSIGN_OR_RETURN(const auto head, ReadHead(kBagMagic.size(), file_.size()));
    if (!head) return IndexBuilder(file_).Finish(CutWarning(file_, file_.size(), {}));
    const auto position = NumberField<std::uint64_t>(head->header, "index_pos");
    if (head->op != BagOp::kFileHeader || !position) {
      return Damaged(file_, "header", head->position, "it lacks a field");
    }
    if (!Field(head->header, "encryptor").empty()) {
      return file_.Error("the bag is encrypted; run `rosbag decrypt` on it");
    }
    const bool has_index = *position != 0 && *position <= file_.size();
    if (has_index) {
      absl::StatusOr<PartIndex> index = ReadStoredIndex(*head, *position);
      if (!absl::IsDataLoss(index.status())) return index;
    }
    ASSIGN_OR_RETURN(const std::uint64_t end, WrittenSize(file_));
    IndexBuilder index(file_);
    absl::Status stop = Scan(head->end(), end, *position, index);
    if (!stop.ok() && !absl::IsDataLoss(stop)) return stop;
    if (!has_index || !stop.ok()) return std::move(index).Finish(CutWarning(file_, end, stop));
    return std::move(index).Finish(
        absl::StrFormat("%s: its index at byte %d is cut short or damaged; read without it",
                        file_.path().string(), *position));
  }

  absl::Status Load(const BlockInfo& info, const ChannelFilter& filter, Block& block) override {
    const std::uint64_t end = info.position + info.size;
    ASSIGN_OR_RETURN(const auto head, ReadHead(info.position, end));
    if (!head || head->op != BagOp::kChunk || (!info.cut && head->end() > end)) {
      return Damaged(file_, "chunk", info.position, "it does not match the index");
    }
    ASSIGN_OR_RETURN(const auto records, ReadChunk(*head, end, info.cut, block.bytes));
    for (ByteReader reader(records); !reader.rest().empty();) {
      const Record record = TakeRecord(reader);
      if (record.op == BagOp::kConnection) continue;
      const auto connection = NumberField<std::uint32_t>(record.header, "conn");
      const std::optional<TimeNs> arrival = TimeField(record.header, "time");
      if (record.op != BagOp::kMessage || !connection || !arrival ||
          !block.Offer(filter, *connection, *arrival, record.data)) {
        return info.cut ? absl::OkStatus() : Malformed("chunk", info.position);
      }
    }
    return absl::OkStatus();
  }

 private:
  absl::Status Malformed(const char* what, std::uint64_t position) const {
    return Damaged(file_, what, position, "its records are malformed");
  }

  // Nothing if the head does not fit before `end`.
  absl::StatusOr<std::optional<RecordHead>> ReadHead(std::uint64_t position, std::uint64_t end) {
    if (position > end || end - position < 8) return std::optional<RecordHead>();
    RecordHead head;
    head.position = position;
    ASSIGN_OR_RETURN(const std::string_view length, file_.Read(position, 4, head.header));
    const auto size = ByteReader(length).Read<std::uint32_t>();
    if (size > kMaxHeaderBytes) return Damaged(file_, "record", position, "its header is too long");
    if (size > end - position - 8) return std::optional<RecordHead>();
    ASSIGN_OR_RETURN(const std::string_view bytes, file_.Read(position + 4, size + 4, head.header));
    head.data_size = ByteReader(bytes.substr(size)).Read<std::uint32_t>();
    head.data_position = position + size + 8;
    head.header.resize(size);
    head.op = NumberField<BagOp>(head.header, "op");
    return std::optional(std::move(head));
  }

  absl::StatusOr<std::string_view> ReadChunk(const RecordHead& head, std::uint64_t end, bool cut,
                                             std::string& buffer) {
    PackedChunk chunk = {head.position,
                         std::nullopt,
                         head.data_position,
                         cut ? end - head.data_position : head.data_size,
                         NumberField<std::uint32_t>(head.header, "size").value_or(0),
                         cut};
    RETURN_IF_ERROR(
        CheckChunkSize(file_, head.position, std::max(head.data_size, chunk.unpacked_size)));
    const std::string_view method = Field(head.header, "compression");
    if (method == "lz4" || method == "bz2") {
      chunk.packing = method == "lz4" ? Packing::kLz4 : Packing::kBz2;
    } else if (method != "none") {
      return Damaged(file_, "chunk", head.position,
                     "its compression '" + Printable(method) + "' is neither lz4 nor bz2");
    }
    return UnpackChunk(file_, chunk, scratch_, buffer);
  }

  absl::Status AddConnection(const Record& record, std::uint64_t position, IndexBuilder& index) {
    const auto id = NumberField<std::uint32_t>(record.header, "conn");
    if (record.op != BagOp::kConnection || !id) return Malformed("chunk", position);
    return index.AddChannel(*id, Field(record.header, "topic"), Field(record.data, "type"), "ros1");
  }

  absl::Status AddChunkInfo(const Record& record, std::uint64_t position, IndexBuilder& index) {
    const auto chunk = NumberField<std::uint64_t>(record.header, "chunk_pos");
    const std::optional<TimeNs> start = TimeField(record.header, "start_time");
    if (record.op != BagOp::kChunkInfo || !chunk || !start) return Malformed("index", position);
    index.AddTime(*start);
    index.AddTime(TimeField(record.header, "end_time").value_or(*start));
    for (ByteReader counts(record.data); !counts.rest().empty();) {
      const auto connection = counts.Read<std::uint32_t>();
      const auto count = counts.Read<std::uint32_t>();
      if (!counts.ok() || !index.AddToBlock(connection) || !index.Count(connection, count)) {
        return Malformed("index", position);
      }
    }
    if (!first_chunk_) first_chunk_ = chunk;
    return index.EndBlock(*chunk, 0);
  }

  // So many connections, then a summary of each chunk.
  absl::StatusOr<PartIndex> ReadStoredIndex(const RecordHead& head, std::uint64_t position) {
    const auto connections = NumberField<std::uint32_t>(head.header, "conn_count");
    const auto chunks = NumberField<std::uint32_t>(head.header, "chunk_count");
    const std::uint64_t size = file_.size() - position;
    if (!connections || !chunks || size > kMaxIndexBytes) return Malformed("index", position);
    std::string buffer;
    ASSIGN_OR_RETURN(const std::string_view records, file_.Read(position, size, buffer));
    ByteReader reader(records);
    IndexBuilder index(file_);
    for (std::uint64_t i = 0; i < std::uint64_t{*connections} + *chunks; ++i) {
      const Record record = TakeRecord(reader);
      RETURN_IF_ERROR(i < *connections ? AddConnection(record, position, index)
                                       : AddChunkInfo(record, position, index));
    }
    if (TakeRecord(reader).op == BagOp::kChunkInfo || !index.ShareOutRoom(position)) {
      return Malformed("index", position);
    }
    if (first_chunk_) {
      ASSIGN_OR_RETURN(const auto chunk, ReadHead(*first_chunk_, position));
      if (chunk) index.AddCompression(Field(chunk->header, "compression"));
    }
    return std::move(index).Finish();
  }

  // Lists the chunks up to the stored index, or to `end` if no record starts there.
  absl::Status Scan(std::uint64_t position, std::uint64_t end, std::uint64_t index_position,
                    IndexBuilder& index) {
    std::string buffer;
    while (position != index_position) {
      ASSIGN_OR_RETURN(const auto head, ReadHead(position, end));
      if (!head) return absl::OkStatus();
      if (head->op == BagOp::kChunk) {
        // The recorder fills in a chunk's sizes when it has finished the chunk.
        const bool unfinished = head->data_size == 0 && !ChunkFollows(head->end(), end);
        const bool cut = unfinished || head->end() > end;
        ASSIGN_OR_RETURN(const std::string_view records, ReadChunk(*head, end, cut, buffer));
        index.AddCompression(Field(head->header, "compression"));
        const absl::Status listed = ListChunk(records, position, index);
        RETURN_IF_ERROR(
            index.EndBlock(position, (cut ? end : head->end()) - position, cut || !listed.ok()));
        if (cut && (listed.ok() || absl::IsDataLoss(listed))) return absl::OkStatus();
        RETURN_IF_ERROR(listed);
      } else if (head->op != BagOp::kChunkIndex && head->op != BagOp::kConnection &&
                 head->op != BagOp::kChunkInfo) {
        return Damaged(file_, "record", position, "it is of no known kind");
      }
      position = head->end();
    }
    return absl::OkStatus();
  }

  // Whether another chunk starts at `position`, which tells an empty chunk from an unfinished one.
  bool ChunkFollows(std::uint64_t position, std::uint64_t end) {
    const auto head = ReadHead(position, end);
    return head.ok() && head->has_value() && (*head)->op == BagOp::kChunk;
  }

  absl::Status ListChunk(std::string_view records, std::uint64_t position, IndexBuilder& index) {
    for (ByteReader reader(records); !reader.rest().empty();) {
      const Record record = TakeRecord(reader);
      if (record.op != BagOp::kMessage) {
        RETURN_IF_ERROR(AddConnection(record, position, index));
        continue;
      }
      const auto connection = NumberField<std::uint32_t>(record.header, "conn");
      const std::optional<TimeNs> arrival = TimeField(record.header, "time");
      if (!connection || !arrival || !index.AddMessage(*connection, *arrival)) {
        return Malformed("chunk", position);
      }
    }
    return absl::OkStatus();
  }

  InputFile file_;
  std::optional<std::uint64_t> first_chunk_;
  std::string scratch_;
};

}  // namespace

std::unique_ptr<PartReader> ReadAsBag(InputFile file) {
  return std::make_unique<BagReader>(std::move(file));
}

}  // namespace pilotage
