// Reads an MCAP file of major version 0.
#include <algorithm>
#include <utility>

#include <absl/strings/str_format.h>
#include <zlib.h>

#include "core/status_macros.h"
#include "storage/formats/bag_format.h"
#include "storage/formats/bytes.h"
#include "storage/formats/logs/log_part.h"

namespace pilotage {
namespace {

// A record is its kind, the 64-bit length of its body, and the body. Other kinds are skipped.
enum class Op : std::uint8_t {
  kInvalid = 0,
  kFooter = 2,
  kSchema = 3,
  kChannel = 4,
  kMessage = 5,
  kChunk = 6,
  kChunkIndex = 8,
  kStatistics = 11,
  kDataEnd = 15,
};

constexpr std::uint64_t kHeadBytes = 9;
constexpr std::uint64_t kFooterBytes = kHeadBytes + 20;
constexpr std::uint64_t kMessageFieldBytes = 22;
constexpr std::uint64_t kMaxChunkFieldBytes = 256;

std::uint32_t ExtendCrc(std::uint32_t crc, std::string_view bytes) {
  return static_cast<std::uint32_t>(
      crc32_z(crc, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

struct Record {
  Op op = Op::kInvalid;  // also if the record is not whole
  std::string_view body;
};

Record TakeRecord(ByteReader& reader) {
  const Op op = reader.Read<Op>();
  const std::string_view body = reader.Take(reader.Read<std::uint64_t>());
  return {reader.ok() ? op : Op::kInvalid, body};
}

struct Message {
  ChannelId channel = 0;
  TimeNs arrival = 0;
  std::string_view data;
};

std::optional<Message> ParseMessage(std::string_view body) {
  ByteReader reader(body);
  const auto channel = reader.Read<std::uint16_t>();
  reader.Take(4);  // sequence
  const auto log_time = reader.Read<TimeNs>();
  reader.Take(8);  // publish_time
  if (!reader.ok() || log_time < 0) return std::nullopt;
  return Message{channel, log_time, reader.rest()};
}

// Builds the index from records, wherever in the file they lie.
class Lister {
 public:
  explicit Lister(const InputFile& file) : file_(file), index_(file) {}

  IndexBuilder& index() { return index_; }

  // Takes in a schema, a channel or a message. `position` is for errors.
  absl::Status Add(const Record& record, std::uint64_t position) {
    ByteReader reader(record.body);
    if (record.op == Op::kSchema) {
      const auto id = reader.Read<std::uint16_t>();
      const std::string_view name = reader.ReadSized();
      if (!reader.ok()) return Malformed(position);
      // Enough of a name to see that it is too long.
      if (id != 0) types_.try_emplace(id, name.substr(0, kMaxNameBytes + 1));
    } else if (record.op == Op::kChannel) {
      const auto id = reader.Read<std::uint16_t>();
      const auto type = types_.find(reader.Read<std::uint16_t>());
      const std::string_view topic = reader.ReadSized();
      const std::string_view encoding = reader.ReadSized();
      if (!reader.ok() || type == types_.end()) return Malformed(position);
      return index_.AddChannel(id, topic, type->second, encoding);
    } else if (record.op == Op::kMessage) {
      const std::optional<Message> message = ParseMessage(record.body);
      if (!message || !index_.AddMessage(message->channel, message->arrival)) {
        return Malformed(position);
      }
    }
    return record.op == Op::kInvalid ? Malformed(position) : absl::OkStatus();
  }

  absl::Status AddAll(std::string_view records, std::uint64_t position) {
    for (ByteReader reader(records); !reader.rest().empty();) {
      RETURN_IF_ERROR(Add(TakeRecord(reader), position));
    }
    return absl::OkStatus();
  }

  // False unless the summary accounts for every message: the format lets it leave out anything.
  absl::StatusOr<bool> AddSummary(std::string_view records, std::uint64_t position) {
    std::optional<std::uint64_t> counted;
    std::uint64_t indexed = 0;
    // Its groups may come in any order.
    for (const Op op : {Op::kSchema, Op::kChannel, Op::kStatistics, Op::kChunkIndex}) {
      for (ByteReader reader(records); !reader.rest().empty();) {
        const Record record = TakeRecord(reader);
        if (record.op == Op::kInvalid) return Malformed(position);
        if (record.op != op) continue;
        if (op == Op::kStatistics) {
          if (counted) return false;
          counted = AddStatistics(record.body);
          if (!counted) return false;
        } else if (op == Op::kChunkIndex) {
          const absl::StatusOr<std::uint64_t> messages = AddChunkIndex(record.body, position);
          if (!messages.ok()) return false;
          indexed += *messages;
        } else if (!Add(record, position).ok()) {
          return false;
        }
      }
    }
    return counted == indexed && index_.ShareOutRoom(position);
  }

 private:
  absl::Status Malformed(std::uint64_t position) const {
    return Damaged(file_, "record", position, "it is malformed, or names an unknown channel");
  }

  // The number of messages, if every one is counted under a known channel.
  std::optional<std::uint64_t> AddStatistics(std::string_view body) {
    constexpr std::uint64_t kMaxCount = std::uint64_t{1} << 40;
    ByteReader reader(body);
    const auto total = reader.Read<std::uint64_t>();
    reader.Take(34);  // counts of other records, and the span of time
    std::uint64_t sum = 0;
    for (ByteReader counts(reader.ReadSized()); !counts.rest().empty();) {
      const auto channel = counts.Read<std::uint16_t>();
      const auto count = counts.Read<std::uint64_t>();
      if (count > kMaxCount - sum) return std::nullopt;
      if (count > 0 && !index_.Count(channel, static_cast<std::int64_t>(count)))
        return std::nullopt;
      sum += count;
    }
    return reader.ok() && sum == total ? std::optional(total) : std::nullopt;
  }

  // The number of messages in the chunk, which follows from the length of its message indexes.
  absl::StatusOr<std::uint64_t> AddChunkIndex(std::string_view body, std::uint64_t position) {
    constexpr std::uint64_t kEmptyIndexBytes = kHeadBytes + 6;
    constexpr std::uint64_t kEntryBytes = 16;
    ByteReader reader(body);
    const auto start = reader.Read<TimeNs>();
    const auto end = reader.Read<TimeNs>();
    const auto chunk = reader.Read<std::uint64_t>();
    reader.Take(8);  // chunk_length
    std::uint64_t overhead = 0;
    for (ByteReader offsets(reader.ReadSized()); !offsets.rest().empty(); offsets.Take(8)) {
      if (!index_.AddToBlock(offsets.Read<std::uint16_t>())) return Malformed(position);
      overhead += kEmptyIndexBytes;
    }
    const auto index_bytes = reader.Read<std::uint64_t>();
    index_.AddCompression(reader.ReadSized());
    if (!reader.ok() || start < 0 || end < start || index_bytes < overhead) {
      return Malformed(position);
    }
    index_.AddTime(start);
    index_.AddTime(end);
    RETURN_IF_ERROR(index_.EndBlock(chunk, 0));
    return overhead == 0 ? 0 : (index_bytes - overhead) / kEntryBytes;
  }

  const InputFile& file_;
  IndexBuilder index_;
  std::map<std::uint16_t, std::string> types_ = {{0, ""}};  // by schema; 0 stands for none
};

// A record in the file, without its body.
struct RecordHead {
  std::uint64_t position = 0;
  Op op = Op::kInvalid;
  std::uint64_t size = 0;  // of as much of the body as is there
  bool cut = false;

  std::uint64_t body() const { return position + kHeadBytes; }
  std::uint64_t end() const { return body() + size; }
};

struct Footer {
  std::uint64_t position = 0;
  std::uint64_t summary = 0;
  std::uint32_t summary_crc = 0;
};

struct Chunk {
  std::string_view records;
  std::string compression;
};

class McapReader : public PartReader {
 public:
  explicit McapReader(InputFile file) : file_(std::move(file)) {}

  absl::StatusOr<PartIndex> ReadIndex() override {
    ASSIGN_OR_RETURN(const std::optional<Footer> footer, ReadFooter());
    std::string flaw;
    if (footer && footer->summary != 0) {
      Lister lister(file_);
      const absl::StatusOr<bool> complete = ReadSummary(*footer, lister);
      if (complete.value_or(false)) return std::move(lister.index()).Finish();
      if (!complete.ok()) {
        flaw = absl::StrFormat("%s: its summary at byte %d is damaged; read without it",
                               file_.path().string(), footer->summary);
      }
    }
    ASSIGN_OR_RETURN(const std::uint64_t end, footer ? footer->position : WrittenSize(file_));
    Lister lister(file_);
    absl::Status stop = Scan(end, footer.has_value(), lister);
    if (!stop.ok() && (footer || !absl::IsDataLoss(stop))) return stop;
    return std::move(lister.index()).Finish(footer ? flaw : CutWarning(file_, end, stop));
  }

  absl::Status Load(const BlockInfo& info, const ChannelFilter& filter, Block& block) override {
    ASSIGN_OR_RETURN(const std::string_view records, ReadBlock(info, block.bytes));
    for (ByteReader reader(records); !reader.rest().empty();) {
      const Record record = TakeRecord(reader);
      if (record.op != Op::kMessage && record.op != Op::kInvalid) continue;
      const std::optional<Message> message = ParseMessage(record.body);
      if (record.op == Op::kInvalid || !message ||
          !block.Offer(filter, message->channel, message->arrival, message->data)) {
        if (info.cut) break;
        return Damaged(file_, "chunk", info.position, "its records are malformed");
      }
    }
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<std::optional<Footer>> ReadFooter() {
    const std::uint64_t size = kFooterBytes + kMcapMagic.size();
    if (file_.size() < kMcapMagic.size() + size) return std::optional<Footer>();
    Footer footer;
    footer.position = file_.size() - size;
    ASSIGN_OR_RETURN(const std::string_view bytes, file_.Read(footer.position, size, scratch_));
    ByteReader reader(bytes);
    const Record record = TakeRecord(reader);
    if (record.op != Op::kFooter || reader.rest() != kMcapMagic) return std::optional<Footer>();
    ByteReader fields(record.body);
    footer.summary = fields.Read<std::uint64_t>();
    fields.Take(8);  // summary_offset_start
    footer.summary_crc = fields.Read<std::uint32_t>();
    return std::optional(footer);
  }

  absl::StatusOr<bool> ReadSummary(const Footer& footer, Lister& lister) {
    if (footer.summary > footer.position || footer.position - footer.summary > kMaxIndexBytes) {
      return Damaged(file_, "footer", footer.position, "it points to no summary");
    }
    // The checksum covers the footer too, up to its own field.
    const std::uint64_t size = footer.position - footer.summary;
    std::string buffer;
    ASSIGN_OR_RETURN(const auto bytes, file_.Read(footer.summary, size + kFooterBytes - 4, buffer));
    if (footer.summary_crc != 0 && footer.summary_crc != ExtendCrc(0, bytes)) {
      return Damaged(file_, "summary", footer.summary, "its checksum is wrong");
    }
    return lister.AddSummary(bytes.substr(0, size), footer.summary);
  }

  absl::StatusOr<RecordHead> ReadHead(std::uint64_t position, std::uint64_t end) {
    if (position > end || end - position < kHeadBytes) {
      return RecordHead{position, Op::kInvalid, 0, true};
    }
    ASSIGN_OR_RETURN(const std::string_view bytes, file_.Read(position, kHeadBytes, scratch_));
    ByteReader reader(bytes);
    const Op op = reader.Read<Op>();
    const auto size = reader.Read<std::uint64_t>();
    const std::uint64_t room = end - position - kHeadBytes;
    return RecordHead{position, op, std::min(size, room), size > room};
  }

  absl::StatusOr<Chunk> ReadChunk(const RecordHead& head, std::string& buffer) {
    ASSIGN_OR_RETURN(const std::string_view fields,
                     file_.Read(head.body(), std::min(head.size, kMaxChunkFieldBytes), scratch_));
    ByteReader reader(fields);
    reader.Take(16);  // its span of time
    const auto unpacked_size = reader.Read<std::uint64_t>();
    const auto crc = reader.Read<std::uint32_t>();
    const std::string method(reader.ReadSized());
    const auto size = reader.Read<std::uint64_t>();
    if (!reader.ok() && head.cut) return Chunk{};
    const std::uint64_t data = head.body() + fields.size() - reader.rest().size();
    const std::uint64_t room = head.end() - data;
    if (!reader.ok() || (!head.cut && size > room)) {
      return Damaged(file_, "chunk", head.position, "its lengths disagree");
    }
    PackedChunk chunk = {head.position, {}, data, head.cut ? room : size, unpacked_size, head.cut};
    if (method == "lz4" || method == "zstd") {
      chunk.packing = method == "lz4" ? Packing::kLz4 : Packing::kZstd;
    } else if (!method.empty()) {
      return file_.Error(
          absl::StrFormat("the chunk at byte %d has the compression '%s'; change it to lz4 or zstd",
                          head.position, Printable(method)));
    }
    ASSIGN_OR_RETURN(const std::string_view records, UnpackChunk(file_, chunk, scratch_, buffer));
    if (!head.cut && crc != 0 && crc != ExtendCrc(0, records)) {
      return Damaged(file_, "chunk", head.position, "its checksum is wrong");
    }
    return Chunk{records, method};
  }

  absl::StatusOr<std::string_view> ReadBlock(const BlockInfo& info, std::string& buffer) {
    ASSIGN_OR_RETURN(const RecordHead head, ReadHead(info.position, info.position + info.size));
    if (head.op == Op::kMessage && info.size <= kRunBytes + kHeadBytes + kMaxChunkBytes) {
      return file_.Read(info.position, info.size, buffer);
    }
    if (head.op != Op::kChunk || (head.cut && !info.cut)) {
      return Damaged(file_, "chunk", info.position, "it does not match the summary");
    }
    ASSIGN_OR_RETURN(const Chunk chunk, ReadChunk(head, buffer));
    return chunk.records;
  }

  // Lists the data section, in which messages outside chunks are gathered into runs.
  absl::Status Scan(std::uint64_t end, bool closed, Lister& lister) {
    std::string buffer;
    std::uint64_t run = kMcapMagic.size();
    bool has_runs = false;
    for (std::uint64_t position = run; position != end;) {
      ASSIGN_OR_RETURN(const RecordHead head, ReadHead(position, end));
      if (head.op == Op::kMessage && !head.cut) {
        has_runs = true;
        const absl::Status listed = ListRecord(head, lister, buffer);
        if (listed.ok()) position = head.end();
        if (listed.ok() && position - run < kRunBytes && position != end) continue;
        RETURN_IF_ERROR(lister.index().EndBlock(run, position - run));
        RETURN_IF_ERROR(listed);
      } else {
        RETURN_IF_ERROR(lister.index().EndBlock(run, position - run));
        if (head.cut && closed) return Damaged(file_, "record", position, "it is too long");
        // Chunks have checksums of their own.
        if (head.op == Op::kDataEnd) return has_runs ? CheckDataCrc(head) : absl::OkStatus();
        if (head.op == Op::kChunk) RETURN_IF_ERROR(ListChunk(head, lister, buffer));
        if (head.cut) break;
        RETURN_IF_ERROR(ListRecord(head, lister, buffer));
        position = head.end();
      }
      run = position;
    }
    return absl::OkStatus();
  }

  absl::Status ListRecord(const RecordHead& head, Lister& lister, std::string& buffer) {
    if (head.op != Op::kMessage && head.op != Op::kSchema && head.op != Op::kChannel) {
      return lister.Add({head.op, {}}, head.position);
    }
    RETURN_IF_ERROR(CheckChunkSize(file_, head.position, head.size));
    const std::uint64_t needed =
        head.op == Op::kMessage ? std::min(head.size, kMessageFieldBytes) : head.size;
    ASSIGN_OR_RETURN(const std::string_view body, file_.Read(head.body(), needed, buffer));
    return lister.Add({head.op, body}, head.position);
  }

  absl::Status ListChunk(const RecordHead& head, Lister& lister, std::string& buffer) {
    ASSIGN_OR_RETURN(const Chunk chunk, ReadChunk(head, buffer));
    lister.index().AddCompression(chunk.compression);
    absl::Status listed = lister.AddAll(chunk.records, head.position);
    RETURN_IF_ERROR(lister.index().EndBlock(head.position, head.end() - head.position,
                                            head.cut || !listed.ok()));
    if (head.cut && absl::IsDataLoss(listed)) return absl::OkStatus();
    return listed;
  }

  // The checksum of all that comes before the record. As it cannot say which message is wrong,
  // nothing can be kept.
  absl::Status CheckDataCrc(const RecordHead& head) {
    if (head.size < 4) return absl::OkStatus();
    ASSIGN_OR_RETURN(const std::string_view field, file_.Read(head.body(), 4, scratch_));
    const auto stated = ByteReader(field).Read<std::uint32_t>();
    if (stated == 0) return absl::OkStatus();
    std::uint32_t crc = 0;
    for (std::uint64_t position = 0; position < head.position; position += kRunBytes) {
      const std::uint64_t count = std::min(kRunBytes, head.position - position);
      ASSIGN_OR_RETURN(const std::string_view bytes, file_.Read(position, count, scratch_));
      crc = ExtendCrc(crc, bytes);
    }
    if (crc == stated) return absl::OkStatus();
    return file_.Error(absl::StrFormat(
        "it is damaged before byte %d: the checksum there is wrong; copy the recording again",
        head.position));
  }

  InputFile file_;
  std::string scratch_;
};

}  // namespace

std::unique_ptr<PartReader> ReadAsMcap(InputFile file) {
  return std::make_unique<McapReader>(std::move(file));
}

}  // namespace pilotage
