#include "storage/formats/raw_bag_writer.h"

#include <algorithm>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_format.h"
#include "storage/formats/bytes.h"
#include "storage/formats/ros_definitions.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {
namespace {

constexpr std::size_t kChunkBytes = 768 << 10;
// ROS tools rewrite the file header in place, and expect its header and data to fill this much.
constexpr std::size_t kFileHeaderBytes = 4096;
constexpr std::size_t kHeadBytes = kBagMagic.size() + 8 + kFileHeaderBytes;
constexpr std::size_t kIndexEntryBytes = 12;
constexpr std::uint32_t kIndexVersion = 1;

std::string Text(std::string_view name, std::string_view value) {
  std::string field;
  AppendSize(field, name.size() + 1 + value.size());
  return field.append(name).append("=").append(value);
}

template <typename T>
std::string Number(std::string_view name, T value) {
  return Text(name, {reinterpret_cast<const char*>(&value), sizeof(T)});
}

std::string Count(std::string_view name, std::size_t count) {
  return Number(name, static_cast<std::uint32_t>(count));
}

std::string Time(std::string_view name, TimeNs time) {
  std::string value;
  AppendTime(value, time);
  return Text(name, value);
}

void AppendRecord(std::string& out, BagOp op, const std::string& fields, std::string_view data) {
  AppendSized(out, Number("op", op) + fields);
  AppendSized(out, data);
}

}  // namespace

absl::StatusOr<RawBagWriter> RawBagWriter::Create(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(HeadLastFile file, HeadLastFile::Create(path));
  return RawBagWriter(std::move(file));
}

absl::Status RawBagWriter::Write(const std::string& topic, std::string_view type, TimeNs arrival,
                                 std::string_view message) {
  if (message.size() > kMaxChunkBytes - 2 * kChunkBytes) {
    return absl::InvalidArgumentError(
        absl::StrFormat("a message of %d bytes is too long for a bag", message.size()));
  }
  const std::uint32_t connection = Connect(topic, type);
  chunk_.start = chunk_.entries.empty() ? arrival : std::min(chunk_.start, arrival);
  chunk_.end = std::max(chunk_.end, arrival);
  std::string& entries = chunk_.entries[connection];
  AppendTime(entries, arrival);
  AppendSize(entries, chunk_.records.size());
  AppendRecord(chunk_.records, BagOp::kMessage, Number("conn", connection) + Time("time", arrival),
               message);
  return chunk_.records.size() < kChunkBytes ? absl::OkStatus() : FlushChunk();
}

absl::Status RawBagWriter::Commit() {
  RETURN_IF_ERROR(FlushChunk());
  const std::string header = Number("op", BagOp::kFileHeader) +
                             Number<std::uint64_t>("index_pos", kHeadBytes + file_.body_size()) +
                             Count("conn_count", connections_.size()) +
                             Count("chunk_count", chunks_);
  RETURN_IF_ERROR(file_.WriteBody(connection_records_ + chunk_info_records_));
  std::string head(kBagMagic);
  AppendSized(head, header);
  AppendSized(head, std::string(kFileHeaderBytes - header.size(), ' '));
  return file_.Commit(head);
}

// A connection is recorded before its first message, and again in the index.
std::uint32_t RawBagWriter::Connect(const std::string& topic, std::string_view type) {
  const auto [entry, added] =
      connections_.try_emplace(topic, static_cast<std::uint32_t>(connections_.size()));
  if (!added) return entry->second;
  const RosDefinition definition = DefinitionOf(type);
  std::string record;
  AppendRecord(record, BagOp::kConnection, Number("conn", entry->second) + Text("topic", topic),
               Text("topic", topic) + Text("type", type) + Text("md5sum", definition.md5sum) +
                   Text("message_definition", definition.text) +
                   Text("latching", type == kTransformsType ? "1" : "0"));
  chunk_.records += record;
  connection_records_ += record;
  return entry->second;
}

absl::Status RawBagWriter::FlushChunk() {
  if (chunk_.entries.empty()) return absl::OkStatus();
  std::string out;
  AppendRecord(out, BagOp::kChunk,
               Text("compression", "none") + Count("size", chunk_.records.size()), chunk_.records);
  std::string counts;
  for (const auto& [connection, entries] : chunk_.entries) {
    const std::size_t count = entries.size() / kIndexEntryBytes;
    AppendRecord(out, BagOp::kChunkIndex,
                 Number("ver", kIndexVersion) + Number("conn", connection) + Count("count", count),
                 entries);
    Append(counts, connection);
    AppendSize(counts, count);
  }
  AppendRecord(chunk_info_records_, BagOp::kChunkInfo,
               Number("ver", kIndexVersion) +
                   Number<std::uint64_t>("chunk_pos", kHeadBytes + file_.body_size()) +
                   Time("start_time", chunk_.start) + Time("end_time", chunk_.end) +
                   Count("count", chunk_.entries.size()),
               counts);
  ++chunks_;
  chunk_ = {};
  return file_.WriteBody(out);
}

}  // namespace pilotage
