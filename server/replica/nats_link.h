// The connection to NATS, and the few things that are asked of it and of the journal's stream.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <thread>

#include <absl/status/statusor.h>

#include "proto/names.h"
#include "server/replica/replication.h"

namespace pilotage {

// For any thread. A thread of its own keeps it connected to one of the nodes, and listens to the
// feed on which the stream's leader passes on each offer that it has stored. Every call has a
// deadline. Errors name the stream, and are Unavailable unless the call says otherwise.
class NatsLink {
 public:
  using Duration = std::chrono::milliseconds;

  // Positions count the stream's messages from 1. It is empty if `first` is 0 or past `last`.
  struct Range {
    std::uint64_t first = 0;
    std::uint64_t last = 0;
  };
  struct Stored {
    std::uint64_t position = 0;
    std::optional<std::string> offer;  // unset for a part
  };
  struct Feed {
    // Rises whenever the stream may have become another than the one that was read.
    std::uint64_t epoch = 0;
    std::uint64_t outages = 0;  // times that it has connected after no node would answer
    std::uint64_t newest = 0;   // the last position that was passed on in this epoch

    friend bool operator==(const Feed&, const Feed&) = default;
  };
  struct Question {
    std::string topic;
    std::string bytes;
    std::string reply_to;
  };

  // The options have passed CheckReplication().
  explicit NatsLink(ReplicationOptions options);
  ~NatsLink();

  const std::string& name() const { return name_; }
  // Fails the calls in progress. Later ones give Cancelled.
  void Close();
  // Leaves this node for the next.
  void MoveOn();
  absl::Status WaitToConnect(Duration most) const;

  // NotFound if there is no such stream.
  absl::StatusOr<Range> ReadRange() const;
  // Makes the stream first, if there is none.
  absl::StatusOr<Range> OpenStream() const;
  // With all that it holds.
  absl::Status DeleteStream() const;
  // Each returns once a majority of the copies has it. After an error it may be stored all the
  // same.
  absl::StatusOr<std::uint64_t> StoreOffer(std::string_view bytes) const;
  absl::Status StorePart(const std::string& part, std::string_view bytes) const;
  // These two give NotFound for what the stream does not have.
  absl::StatusOr<Stored> Read(std::uint64_t position) const;
  absl::StatusOr<std::string> ReadPart(const std::string& part) const;

  Feed feed() const;
  // Returns early once feed() is another than `seen`.
  void WaitForFeed(const Feed& seen, Duration most) const;
  // The first offer from `position` on, if the feed has brought it.
  std::optional<Stored> TakeFed(std::uint64_t position);

  // Between servers, and not stored. The first answer counts.
  absl::StatusOr<std::string> Ask(const std::string& topic, std::string_view bytes,
                                  Duration most) const;
  std::optional<Question> NextQuestion(Duration most) const;
  void Answer(const Question& question, std::string_view bytes) const;

 private:
  struct Session;
  struct Fed {
    std::uint64_t after = 0;  // the position of the offer before
    std::string offer;
  };

  void Run();
  absl::StatusOr<std::shared_ptr<Session>> Connect(const HostPort& node) const;
  absl::Status CreateStream() const;
  void Listen(const Session& session);
  absl::StatusOr<std::shared_ptr<Session>> Current() const;
  absl::StatusOr<std::uint64_t> Store(const std::string& subject, std::string_view bytes) const;

  const ReplicationOptions options_;
  const std::string name_;
  const std::string prefix_;  // of all its subjects

  mutable std::mutex mutex_;
  mutable std::condition_variable changed_;
  std::shared_ptr<Session> session_;
  absl::Status unconnected_;  // why there is no session
  bool closed_ = false;
  Feed feed_;
  std::map<std::uint64_t, Fed> fed_;
  std::thread thread_;
};

}  // namespace pilotage
