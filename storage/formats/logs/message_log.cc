#include "storage/formats/message_log.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "core/status_macros.h"
#include "storage/formats/logs/log_files.h"
#include "storage/formats/logs/merging_cursor.h"

namespace pilotage {
namespace {

// Between one part and the next.
constexpr double kMaxOverlapS = 1;
constexpr double kMaxGapS = 5;

// A recorder may start each part with latched messages under their old times, so the start of the
// middle block says better than the very start when a part was recorded.
struct Span {
  TimeNs start = std::numeric_limits<TimeNs>::max();
  TimeNs middle = 0;
  TimeNs end = 0;
};

Span SpanOf(const IndexedPart& part) {
  const std::vector<BlockInfo>& blocks = part.index.blocks;
  Span span;
  for (const BlockInfo& block : blocks) {
    span.start = std::min(span.start, block.start);
    span.end = std::max(span.end, block.end);
  }
  span.middle = blocks.empty() ? span.start : blocks[blocks.size() / 2].start;
  return span;
}

const LogTopic* SharedSensor(const IndexedPart& a, const IndexedPart& b) {
  std::set<std::string_view> names;
  for (const LogTopic& topic : a.index.table.topics()) {
    if (topic.messages > 0 && topic.type.starts_with("sensor_msgs/")) names.insert(topic.name);
  }
  for (const LogTopic& topic : b.index.table.topics()) {
    if (topic.messages > 0 && names.contains(topic.name)) return &topic;
  }
  return nullptr;
}

// Judged by the first block that holds CDR. Damage there is reported when it is read.
bool HasPackedMessages(PartReader& reader, const PartIndex& index) {
  const auto is_cdr = [&](int topic) {
    return index.table.topics()[topic].encoding == MessageEncoding::kCdr;
  };
  for (const BlockInfo& info : index.blocks) {
    if (std::none_of(info.topics.begin(), info.topics.end(), is_cdr)) continue;
    ChannelFilter filter;
    for (const auto& [channel, topic] : index.topic_of_channel) {
      filter[channel] = is_cdr(topic) ? std::optional(topic) : std::nullopt;
    }
    Block block;
    return reader.Load(info, filter, block).ok() && !block.messages.empty() &&
           block.messages.front().data.starts_with(kZstdMagic);
  }
  return false;
}

class PartedLog : public MessageLog {
 public:
  absl::Status Open(const std::filesystem::path& path) {
    ASSIGN_OR_RETURN(const LogFiles files, FindLogFiles(path));
    for (const std::filesystem::path& part : files.paths) RETURN_IF_ERROR(AddPart(part));
    const bool has_messages = std::any_of(
        parts_.begin(), parts_.end(), [](const auto& part) { return !part.index.blocks.empty(); });
    if (!has_messages && !warnings_.empty()) {
      return absl::InvalidArgumentError(warnings_.front() + "; no whole message is there");
    }
    warnings_.insert(warnings_.begin(), files.warnings.begin(), files.warnings.end());
    SortParts();
    RETURN_IF_ERROR(CheckSeams(path, files.described));
    RETURN_IF_ERROR(JoinTopics(path));
    if (warnings_.empty() && files.stated_messages) CheckCount(path, *files.stated_messages);
    Describe(files.described);
    return absl::OkStatus();
  }

  const LogFormat& format() const override { return format_; }
  const std::vector<LogTopic>& topics() const override { return table_.topics(); }
  const std::vector<std::string>& warnings() const override { return warnings_; }

  std::unique_ptr<MessageCursor> Read(const std::vector<int>& wanted) const override {
    return MergeParts(parts_, topics(), wanted);
  }

 private:
  absl::Status AddPart(const std::filesystem::path& path) {
    const absl::StatusOr<OpenedPart> opened = OpenPart(path);
    if (absl::IsDataLoss(opened.status())) {
      warnings_.emplace_back(opened.status().message());
      return absl::OkStatus();
    }
    RETURN_IF_ERROR(opened.status());
    if (!parts_.empty() && opened->container != container_) {
      return BadFile(path, "it is of another format than " + parts_.front().path.string() +
                               ", so they are not parts of one recording; name one of them");
    }
    container_ = opened->container;
    ASSIGN_OR_RETURN(PartIndex index, opened->reader->ReadIndex());
    if (!index.flaw.empty()) {
      warnings_.push_back(index.flaw + (opened->packed ? " (bytes are counted unpacked)" : ""));
    } else if (opened->packed_cut) {
      warnings_.push_back(path.string() + ": its zstd data is cut short, after the last message");
    }
    compression_.merge(index.compression);
    if (opened->packed) compression_.insert("zstd files");
    if (parts_.empty()) {
      first_reader_ = opened->reader;
      if (HasPackedMessages(*opened->reader, index)) compression_.insert("zstd messages");
    }
    parts_.push_back({path, std::move(index), {}, opened->reader});
    return absl::OkStatus();
  }

  void SortParts() {
    // Of two numbered names, the shorter is the earlier.
    std::map<std::tuple<TimeNs, std::size_t, std::string>, IndexedPart> sorted;
    for (IndexedPart& part : parts_) {
      const std::string name = part.path.string();
      const TimeNs middle = SpanOf(part).middle;
      sorted.emplace(std::tuple(middle, name.size(), name), std::move(part));
    }
    parts_.clear();
    for (auto& [key, part] : sorted) parts_.push_back(std::move(part));
  }

  // Files that merely share a folder may be copies, or of other drives or vehicles.
  absl::Status CheckSeams(const std::filesystem::path& folder, bool described) {
    TimeNs end = 0;
    for (std::size_t i = 1; i < parts_.size() && !parts_[i].index.blocks.empty(); ++i) {
      const Span before = SpanOf(parts_[i - 1]);
      const Span after = SpanOf(parts_[i]);
      const std::string both = Printable(parts_[i - 1].path.filename().string()) + " and " +
                               Printable(parts_[i].path.filename().string());
      const LogTopic* shared = described ? nullptr : SharedSensor(parts_[i - 1], parts_[i]);
      if (shared != nullptr && Seconds(before.end - after.middle) > kMaxOverlapS) {
        return BadFile(folder, absl::StrFormat("%s both hold %s for the same time, so they are not "
                                               "parts of one recording; name one of them",
                                               both, Printable(shared->name)));
      }
      end = std::max(end, before.end);
      if (const double gap_s = Seconds(after.start - end); gap_s > kMaxGapS) {
        warnings_.push_back(absl::StrFormat(
            "%s: %.1f s lie between %s; a part is missing, or they are different recordings",
            folder.string(), gap_s, both));
      }
    }
    return absl::OkStatus();
  }

  absl::Status JoinTopics(const std::filesystem::path& path) {
    for (IndexedPart& part : parts_) {
      for (const LogTopic& topic : part.index.table.topics()) {
        const absl::StatusOr<int> number = table_.Add(topic);
        if (!number.ok()) return BadFile(path, std::string(number.status().message()));
        part.log_topics.push_back(*number);
      }
    }
    return absl::OkStatus();
  }

  void CheckCount(const std::filesystem::path& folder, std::int64_t stated) {
    std::int64_t found = 0;
    for (const LogTopic& topic : topics()) found += topic.messages;
    if (found >= stated) return;
    warnings_.push_back(absl::StrFormat(
        "%s: metadata.yaml counts %d messages, but the files hold %d; copy the whole folder again",
        folder.string(), stated, found));
  }

  void Describe(bool described) {
    if (container_ == Container::kMcap) {
      format_.container = described ? "rosbag2 (MCAP)" : "MCAP";
    } else {
      format_.container = container_ == Container::kBag ? "ROS 1 bag" : "rosbag2 (SQLite)";
    }
    format_.compression = compression_.empty() ? "none" : absl::StrJoin(compression_, ", ");
    for (const IndexedPart& part : parts_) format_.parts.push_back(part.path);
  }

  std::vector<IndexedPart> parts_;
  std::shared_ptr<PartReader> first_reader_;  // kept open, as most cursors start there
  Container container_ = Container::kBag;
  std::set<std::string> compression_;
  TopicTable table_;
  LogFormat format_;
  std::vector<std::string> warnings_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<MessageLog>> OpenMessageLog(const std::filesystem::path& path) {
  auto log = std::make_unique<PartedLog>();
  RETURN_IF_ERROR(log->Open(path));
  return std::unique_ptr<MessageLog>(std::move(log));
}

}  // namespace pilotage
