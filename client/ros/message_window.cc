#include "client/ros/message_window.h"

#include <algorithm>
#include <iterator>
#include <utility>

namespace pilotage {

class MessageWindow::Cursor final : public MessageCursor {
 public:
  Cursor(const MessageWindow& window, std::vector<LogMessage> messages)
      : window_(window), messages_(std::move(messages)) {}

  absl::StatusOr<std::optional<LogMessage>> Next() override {
    if (next_ < messages_.size()) return std::optional(messages_[next_++]);
    return std::exchange(window_.offered_, std::nullopt);
  }

 private:
  const MessageWindow& window_;
  std::vector<LogMessage> messages_;
  std::size_t next_ = 0;
};

class MessageWindow::Log final : public MessageLog {
 public:
  explicit Log(const MessageWindow& window) : window_(window), topics_(window.topics_) {
    std::vector<FrameLink> links;
    for (const auto& [child, stated] : window.links_) {
      links.insert(links.end(), {stated.first, stated.last});
    }
    links_ = Encode(links, 0);
    topics_.push_back({"/tf_static", std::string(kTransformsType), MessageEncoding::kRos1,
                       links.empty() ? 0 : 1});
  }

  const LogFormat& format() const override { return format_; }
  const std::vector<LogTopic>& topics() const override { return topics_; }
  const std::vector<std::string>& warnings() const override { return warnings_; }

  std::unique_ptr<MessageCursor> Read(const std::vector<int>& topics) const override {
    std::vector<LogMessage> messages;
    for (const int topic : topics) {
      if (topic + 1 == std::ssize(topics_)) {
        messages.push_back({topic, 0, links_});
        continue;
      }
      std::vector<LogMessage> own;
      for (const Held& held : window_.held_[topic]) own.push_back({topic, held.arrival, held.data});
      const std::vector<LogMessage> others = std::exchange(messages, {});
      std::ranges::merge(others, own, std::back_inserter(messages), {}, &LogMessage::arrival,
                         &LogMessage::arrival);
    }
    return std::make_unique<Cursor>(window_, std::move(messages));
  }

 private:
  const MessageWindow& window_;
  const LogFormat format_ = {"DDS", "none", {}};
  const std::vector<std::string> warnings_;
  std::vector<LogTopic> topics_;
  std::string links_;
};

void MessageWindow::AddTopic(const std::string& name, std::string_view type) {
  topics_.push_back({name, std::string(type), MessageEncoding::kCdr, 0});
  held_.emplace_back();
}

void MessageWindow::Add(const LogMessage& message) {
  std::deque<Held>& held = held_[message.topic];
  held.push_back({message.arrival, std::string(message.data)});
  ++topics_[message.topic].messages;
  bytes_ += sizeof(Held) + message.data.size();
  while (Seconds(message.arrival - held.front().arrival) > kSpanS) DropOldest(message.topic);
  // The bulkiest topic pays, so that no cloud crowds out the IMU.
  const auto bulk = [](const std::deque<Held>& each) {
    return each.empty() ? 0 : each.size() * (sizeof(Held) + each.front().data.size());
  };
  while (bytes_ > kMaxBytes) DropOldest(std::ranges::max_element(held_, {}, bulk) - held_.begin());
}

bool MessageWindow::AddLink(const FrameLink& link) {
  if (links_.size() == kMaxLinks && !links_.contains(link.child)) return false;
  links_.try_emplace(link.child, Statements{link, link}).first->second.last = link;
  return true;
}

void MessageWindow::ForgetSilentSince(TimeNs time) {
  for (std::size_t topic = 0; topic < held_.size(); ++topic) {
    while (!held_[topic].empty() && held_[topic].back().arrival < time) DropOldest(topic);
  }
}

std::unique_ptr<MessageLog> MessageWindow::AsLog() const { return std::make_unique<Log>(*this); }

void MessageWindow::StartStreaming() {
  for (std::size_t topic = 0; topic < held_.size(); ++topic) {
    while (!held_[topic].empty()) DropOldest(topic);
  }
}

std::vector<FrameLink> MessageWindow::LastLinks() const {
  std::vector<FrameLink> links;
  links.reserve(links_.size());
  for (const auto& [child, stated] : links_) links.push_back(stated.last);
  return links;
}

void MessageWindow::DropOldest(std::size_t topic) {
  bytes_ -= sizeof(Held) + held_[topic].front().data.size();
  held_[topic].pop_front();
  --topics_[topic].messages;
}

}  // namespace pilotage
