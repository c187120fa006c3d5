// A whole map, with its evidence and journal, from one server to another. It goes through NATS page
// by page, and is not stored there.
#pragma once

#include <atomic>
#include <chrono>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include <absl/status/statusor.h>

#include "server/replica/links.h"
#include "server/replica/nats_link.h"

namespace pilotage {

inline constexpr const char* kSnapshotTopic = "snapshot";

// The session of the first server that grants one. NotFound if none does.
absl::StatusOr<std::string> AskForSnapshot(const v1::replica::SnapshotRequest& request,
                                           const NatsLink& nats);
// Fills a new database.
absl::Status FetchSnapshot(const std::string& session, const NatsLink& nats, MapDatabase& database);

// Answers the other servers, on a thread of its own. It gives one snapshot at a time.
class SnapshotSource {
 public:
  // The references outlive this. Nothing is granted unless `is_level`.
  SnapshotSource(const Journal& journal, const NatsLink& nats, std::function<bool()> is_level);
  ~SnapshotSource();

 private:
  struct Session {
    std::string name;
    std::chrono::steady_clock::time_point expires;
    std::shared_ptr<MapDatabase> frozen = nullptr;  // from the first page on
    std::uint64_t pages = 0;
    std::string last_page = {};
    std::string next_key = {};
    std::optional<std::string> rest = {};  // all of `next_key`'s value, while it spans pages
    std::size_t sent = 0;                  // of that
  };

  void Run();
  absl::StatusOr<bool> ShouldGrant(const NatsLink::Question& question) const;
  void AnswerForPage(const NatsLink::Question& question, Session& session) const;
  absl::Status Fill(v1::replica::Page& page, Session& session) const;

  const Journal& journal_;
  const NatsLink& nats_;
  const std::function<bool()> is_level_;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace pilotage
