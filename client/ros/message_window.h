// The last moments of live topics, which can be read like a recording.
#pragma once

#include <cstddef>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "storage/formats/message_log.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {

// Holds the last kSpanS of each topic, in at most kMaxBytes, and the static links. For one thread.
class MessageWindow {
 public:
  static constexpr double kSpanS = 1.5;
  static constexpr std::size_t kMaxBytes = std::size_t{256} << 20;
  static constexpr std::size_t kMaxLinks = 4096;

  // Topics are numbered from 0 in the order in which they are added.
  void AddTopic(const std::string& name, std::string_view type);
  // With the numbers of messages that are held.
  const std::vector<LogTopic>& topics() const { return topics_; }

  void Add(const LogMessage& message);
  // False if there is no room. Of the links to one child, the first and the last are kept.
  bool AddLink(const FrameLink& link);
  // Empties the topics that have sent nothing since then.
  void ForgetSilentSince(TimeNs time);

  // Has the topics so far, and after them /tf_static. This outlives it and its cursors, and gets no
  // message while one of them is read, unless it is streaming.
  std::unique_ptr<MessageLog> AsLog() const;

  // Lets go of the messages. From now on a cursor gives only what is offered, once.
  void StartStreaming();
  // Its data must last until a cursor has given it.
  void Offer(const LogMessage& message) { offered_ = message; }

  std::vector<FrameLink> LastLinks() const;

 private:
  class Log;
  class Cursor;
  struct Held {
    TimeNs arrival = 0;
    std::string data;
  };
  struct Statements {
    FrameLink first;
    FrameLink last;
  };

  void DropOldest(std::size_t topic);

  std::vector<LogTopic> topics_;
  std::vector<std::deque<Held>> held_;  // by topic
  std::size_t bytes_ = 0;
  std::map<std::string, Statements> links_;  // by child
  mutable std::optional<LogMessage> offered_;
};

}  // namespace pilotage
