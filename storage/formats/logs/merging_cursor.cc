#include "storage/formats/logs/merging_cursor.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bag_format.h"
#include "storage/formats/logs/log_files.h"

namespace pilotage {
namespace {

constexpr std::uint64_t kMaxOpenBytes = 1 << 30;

// Messages that arrived at the same time keep the order of their places.
struct Place {
  std::size_t part = 0;
  std::size_t block = 0;

  auto operator<=>(const Place&) const = default;
};

struct OpenBlock {
  Place place;
  Block block;  // its messages are those not yet given, the earliest last

  TimeNs next() const { return block.messages.back().arrival; }
  std::uint64_t bytes() const {
    return block.bytes.size() + block.messages.capacity() * sizeof(LogMessage);
  }
};

bool Later(const std::unique_ptr<OpenBlock>& a, const std::unique_ptr<OpenBlock>& b) {
  return std::pair(a->next(), a->place) > std::pair(b->next(), b->place);
}

class MergingCursor : public MessageCursor {
 public:
  MergingCursor(const std::vector<IndexedPart>& parts, const std::vector<LogTopic>& topics,
                const std::vector<int>& wanted)
      : parts_(parts), topics_(topics), wanted_(topics.size()), visits_(parts.size()) {
    for (const int topic : wanted) wanted_[topic] = true;
    for (std::size_t p = 0; p < parts.size(); ++p) {
      const auto is_wanted = [&](int topic) -> bool { return wanted_[parts[p].log_topics[topic]]; };
      for (std::size_t b = 0; b < parts[p].index.blocks.size(); ++b) {
        const BlockInfo& block = parts[p].index.blocks[b];
        if (std::none_of(block.topics.begin(), block.topics.end(), is_wanted)) continue;
        waiting_.emplace_back(block.start, Place{p, b});
        ++visits_[p].blocks_left;
      }
    }
    std::sort(waiting_.begin(), waiting_.end(), std::greater<>());
  }

  absl::StatusOr<std::optional<LogMessage>> Next() override {
    while (!waiting_.empty() &&
           (open_.empty() ||
            waiting_.back() < std::pair(open_.front()->next(), open_.front()->place))) {
      RETURN_IF_ERROR(Open(waiting_.back().second));
      waiting_.pop_back();
    }
    if (open_.empty()) return std::optional<LogMessage>();

    std::pop_heap(open_.begin(), open_.end(), Later);
    OpenBlock& open = *open_.back();
    const IndexedPart& part = parts_[open.place.part];
    LogMessage message = open.block.messages.back();
    open.block.messages.pop_back();
    if (open.block.messages.empty()) {
      open_bytes_ -= open.bytes();
      spent_ = std::move(open_.back());
      open_.pop_back();
    } else {
      std::push_heap(open_.begin(), open_.end(), Later);
    }
    RETURN_IF_ERROR(UnpackMessage(part, message));
    return std::optional(message);
  }

 private:
  struct Visit {
    std::size_t blocks_left = 0;
    std::shared_ptr<PartReader> reader;
    ChannelFilter filter;
  };

  absl::Status Enter(const IndexedPart& part, Visit& visit) const {
    visit.reader = part.reader.lock();
    if (!visit.reader) {
      ASSIGN_OR_RETURN(const OpenedPart opened, OpenPart(part.path));
      part.reader = visit.reader = opened.reader;
    }
    for (const auto& [channel, own_topic] : part.index.topic_of_channel) {
      const int topic = part.log_topics[own_topic];
      visit.filter[channel] = wanted_[topic] ? std::optional(topic) : std::nullopt;
    }
    return absl::OkStatus();
  }

  absl::Status Open(Place place) {
    const IndexedPart& part = parts_[place.part];
    if (open_bytes_ > kMaxOpenBytes) {
      return BadFile(part.path,
                     "over 1 GiB of its chunks overlap in time; write it again in order, as "
                     "`rosbag filter` and `mcap sort` do");
    }
    Visit& visit = visits_[place.part];
    if (!visit.reader) RETURN_IF_ERROR(Enter(part, visit));
    std::unique_ptr<OpenBlock> open = spent_ ? std::move(spent_) : std::make_unique<OpenBlock>();
    open->place = place;
    RETURN_IF_ERROR(visit.reader->Load(part.index.blocks[place.block], visit.filter, open->block));
    if (--visit.blocks_left == 0) visit = {};

    std::vector<LogMessage>& messages = open->block.messages;
    if (messages.empty()) return absl::OkStatus();
    // Empty messages of a database share their place with the one that follows.
    std::sort(messages.begin(), messages.end(), [](const LogMessage& a, const LogMessage& b) {
      return std::tuple(a.arrival, a.data.begin(), a.data.size()) >
             std::tuple(b.arrival, b.data.begin(), b.data.size());
    });
    open_bytes_ += open->bytes();
    open_.push_back(std::move(open));
    std::push_heap(open_.begin(), open_.end(), Later);
    return absl::OkStatus();
  }

  // rosbag2 can pack each message by itself. Plain CDR starts with a zero, so the two are told
  // apart without metadata.yaml, which a power loss leaves unwritten.
  absl::Status UnpackMessage(const IndexedPart& part, LogMessage& message) {
    const LogTopic& topic = topics_[message.topic];
    if (topic.encoding != MessageEncoding::kCdr || !message.data.starts_with(kZstdMagic)) {
      return absl::OkStatus();
    }
    const Unpacked unpacked = Unpack(Packing::kZstd, message.data, kMaxChunkBytes, unpacked_);
    message.data = unpacked.bytes;
    if (unpacked.end == UnpackEnd::kWhole) return absl::OkStatus();
    return BadFile(
        part.path,
        absl::StrFormat("the message on %s at %d ns %s", Printable(topic.name), message.arrival,
                        unpacked.end == UnpackEnd::kTooLong
                            ? "unpacks to over 256 MiB, the limit"
                            : "is damaged: it does not unpack; copy the recording again"));
  }

  const std::vector<IndexedPart>& parts_;
  const std::vector<LogTopic>& topics_;
  std::vector<bool> wanted_;                       // by topic
  std::vector<Visit> visits_;                      // by part
  std::vector<std::pair<TimeNs, Place>> waiting_;  // by start, the earliest last
  std::vector<std::unique_ptr<OpenBlock>> open_;   // a heap, with the earliest message on top
  std::uint64_t open_bytes_ = 0;
  std::unique_ptr<OpenBlock> spent_;  // backs the last message, and then lends its buffer
  std::string unpacked_;
};

}  // namespace

std::unique_ptr<MessageCursor> MergeParts(const std::vector<IndexedPart>& parts,
                                          const std::vector<LogTopic>& topics,
                                          const std::vector<int>& wanted) {
  return std::make_unique<MergingCursor>(parts, topics, wanted);
}

}  // namespace pilotage
