// Reads the SQLite database of a rosbag2 recording. Rows are read in the order in which they are
// stored, so nothing depends on the file's own indexes and SQLite never has to sort.
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_format.h"
#include "storage/formats/logs/log_part.h"
#include "storage/formats/logs/untrusted_database.h"

namespace pilotage {
namespace {

// The length of a blob is known without reading it.
constexpr const char* kListRows =
    "SELECT rowid, topic_id, timestamp, CASE typeof(data) WHEN 'blob' THEN length(data) ELSE -1 "
    "END FROM messages NOT INDEXED WHERE rowid BETWEEN ?1 AND ?2";
constexpr const char* kFetchData = "SELECT data FROM messages NOT INDEXED WHERE rowid = ?1";
constexpr const char* kListTopics =
    "SELECT rowid, id, name, type, serialization_format FROM topics NOT INDEXED";

struct Row {
  std::int64_t id = 0;
  ChannelId channel = 0;
  TimeNs arrival = 0;
  std::uint64_t size = 0;
};

class Db3Reader : public PartReader {
 public:
  explicit Db3Reader(InputFile file) : file_(std::move(file)) {}

  absl::StatusOr<PartIndex> ReadIndex() override {
    IndexBuilder index(file_);
    absl::Status stop = Connect();
    if (stop.ok()) stop = ListTopics(index);
    if (stop.ok()) stop = ListMessages(index);
    if (!stop.ok() && !absl::IsDataLoss(stop)) return stop;
    // The write-ahead log may hold the pages that a short file lacks.
    const bool made_good = stop.ok() && database_->stored_bytes() > file_.size();
    if (!database_ || (database_->cut() && !made_good)) {
      return std::move(index).Finish(
          absl::StrFormat("%s: cut short: it ends at byte %d; read its first %d messages",
                          file_.path().string(), file_.size(), listed_));
    }
    if (stop.ok()) return std::move(index).Finish();
    return std::move(index).Finish(
        absl::StrFormat("%s; read its first %d messages", stop.message(), listed_));
  }

  absl::Status Load(const BlockInfo& info, const ChannelFilter& filter, Block& block) override {
    if (!data_) RETURN_IF_ERROR(Connect());
    const auto last = static_cast<std::int64_t>(info.position + info.size - 1);
    StartRows(static_cast<std::int64_t>(info.position), last);
    // Room for all is made first, as the messages point into it.
    std::vector<Row> rows;
    std::uint64_t size = 0;
    while (last_row_ != last) {
      ASSIGN_OR_RETURN(const std::optional<Row> row, NextRow());
      if (!row || size >= kRunBytes) return BadRow(last, "it is out of place");
      const auto topic = filter.find(row->channel);
      if (topic == filter.end() || !topic->second) continue;
      rows.push_back(*row);
      size += row->size;
    }
    if (block.bytes.size() < size) block.bytes.resize(size);
    char* out = block.bytes.data();
    for (const Row& row : rows) {
      ASSIGN_OR_RETURN(const std::string_view data, Fetch(row));
      block.Offer(filter, row.channel, row.arrival, {out, data.copy(out, data.size())});
      out += data.size();
    }
    return absl::OkStatus();
  }

 private:
  absl::Status Connect() {
    ASSIGN_OR_RETURN(database_, UntrustedDatabase::Open(file_, kMaxChunkBytes));
    for (const char* table : {"topics", "messages"}) {
      ASSIGN_OR_RETURN(const bool plain, database_->HasPlainTable(table));
      if (!plain) {
        return file_.Error(absl::StrFormat(
            "this SQLite database is no rosbag2 recording: it has no plain table `%s`", table));
      }
    }
    ASSIGN_OR_RETURN(rows_, database_->Prepare(kListRows));
    ASSIGN_OR_RETURN(data_, database_->Prepare(kFetchData));
    return absl::OkStatus();
  }

  absl::Status BadRow(std::int64_t id, const char* cause) const {
    return absl::DataLossError(absl::StrFormat(
        "%s: row %d is damaged: %s; copy the recording again", file_.path().string(), id, cause));
  }

  absl::Status ListTopics(IndexBuilder& index) {
    ASSIGN_OR_RETURN(Query topics, database_->Prepare(kListTopics));
    for (std::optional<std::int64_t> last;; last = topics.Integer(0)) {
      ASSIGN_OR_RETURN(const bool more, topics.Step());
      if (!more) return absl::OkStatus();
      if (last >= topics.Integer(0)) return BadRow(*last, "its topic is out of place");
      RETURN_IF_ERROR(
          index.AddChannel(topics.Integer(1), topics.Bytes(2), topics.Bytes(3), topics.Bytes(4)));
    }
  }

  absl::Status ListMessages(IndexBuilder& index) {
    StartRows(std::numeric_limits<std::int64_t>::min(), std::numeric_limits<std::int64_t>::max());
    while (true) {
      const absl::StatusOr<bool> more = ListRun(index);
      if (run_bytes_ > 0) RETURN_IF_ERROR(index.EndBlock(run_first_, run_last_ - run_first_ + 1));
      if (!more.value_or(false)) return more.status();
    }
  }

  // False at the end of the table.
  absl::StatusOr<bool> ListRun(IndexBuilder& index) {
    for (run_bytes_ = 0; run_bytes_ < kRunBytes; ++listed_) {
      ASSIGN_OR_RETURN(const std::optional<Row> row, NextRow());
      if (!row) return false;
      listed_bytes_ += row->size;
      if (listed_bytes_ > database_->stored_bytes()) {
        return BadRow(row->id, "it is longer than the file");
      }
      if (database_->cut()) RETURN_IF_ERROR(Fetch(*row).status());
      if (!index.AddMessage(row->channel, row->arrival)) {
        return BadRow(row->id, "its topic is unknown");
      }
      if (run_bytes_ == 0) run_first_ = row->id;
      run_last_ = row->id;
      run_bytes_ += sizeof(Row) + row->size;
    }
    return true;
  }

  void StartRows(std::int64_t first, std::int64_t last) {
    rows_->Restart(first, last);
    last_row_.reset();
  }

  // Rows must rise, which also ends the walk through pages that point to each other.
  absl::StatusOr<std::optional<Row>> NextRow() {
    ASSIGN_OR_RETURN(const bool more, rows_->Step());
    if (!more) return std::optional<Row>();
    const std::int64_t id = rows_->Integer(0);
    const TimeNs arrival = rows_->Integer(2);
    const std::int64_t size = rows_->Integer(3);
    if (last_row_ >= id) return BadRow(id, "it is out of place");
    if (arrival < 0 || size < 0) return BadRow(id, "it lacks a valid time or data");
    if (size > kMaxChunkBytes) {
      return file_.Error(absl::StrFormat("the message in row %d has %d bytes; the limit is %d", id,
                                         size, kMaxChunkBytes));
    }
    last_row_ = id;
    return std::optional(Row{id, rows_->Integer(1), arrival, static_cast<std::uint64_t>(size)});
  }

  absl::StatusOr<std::string_view> Fetch(const Row& row) {
    data_->Restart(row.id);
    ASSIGN_OR_RETURN(const bool found, data_->Step());
    if (!found || data_->Bytes(0).size() != row.size) return BadRow(row.id, "it is out of place");
    return data_->Bytes(0);
  }

  InputFile file_;
  std::unique_ptr<UntrustedDatabase> database_;
  std::optional<Query> rows_;
  std::optional<Query> data_;
  std::optional<std::int64_t> last_row_;

  // While the index is built. Rows are unsigned here so that their differences may wrap.
  std::int64_t listed_ = 0;
  std::uint64_t listed_bytes_ = 0;
  std::uint64_t run_first_ = 0;
  std::uint64_t run_last_ = 0;
  std::uint64_t run_bytes_ = 0;
};

}  // namespace

std::unique_ptr<PartReader> ReadAsDb3(InputFile file) {
  return std::make_unique<Db3Reader>(std::move(file));
}

}  // namespace pilotage
