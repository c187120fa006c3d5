// One server's part in a replicated map: writes go through the stream, and a thread folds what the
// other servers write.
#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include <absl/status/status.h>

#include "server/replica/follower.h"
#include "server/replica/snapshots.h"
#include "storage/files.h"

namespace pilotage {

class Replica {
 public:
  using Job = std::function<absl::Status()>;
  using Log = std::function<void(const std::string&)>;

  struct Host {
    Journal& journal;
    FileDescriptor& folder_lock;
    std::function<absl::Status(const Job&)> turn;  // runs a job while nothing else writes
    Log warn;
    Log tell;
  };

  Replica(const ReplicationOptions& options, Host host);
  ~Replica();

  // Returns once it is ready, or after a few seconds.
  void Start();
  // Returns once the thread has ended.
  void Stop();
  // For any thread.
  ReplicaStatus status() const;

  // These two are for the writer's turn. See Follower::Append().
  absl::Status Prepare();
  absl::Status Append(const Actor& actor, Mutation what, const std::string& order);

 private:
  using Clock = std::chrono::steady_clock;

  void Run();
  absl::Status Follow(bool probe);
  absl::Status Step(bool probe, std::optional<Link>& stranger);
  absl::Status PayDebt();
  absl::Status Rejoin(const std::optional<Link>& stranger, const absl::Status& cause);
  absl::Status Adopt(const std::string& session);
  absl::Status Report(const absl::Status& outcome);
  void SetCopying(const absl::Status& why);

  const Host host_;
  NatsLink nats_;

  // For the writer's turn.
  Follower follower_;
  bool in_debt_ = true;  // until the records say otherwise
  bool owes_version_ = true;
  bool owes_tiles_ = true;  // their new version, without which vehicles could keep lost ones
  bool has_caught_up_ = false;

  mutable std::mutex mutex_;
  ReplicaStatus status_;
  absl::Status copying_;  // not OK while it takes a snapshot
  std::atomic<bool> asking_ = false;

  SnapshotSource source_;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace pilotage
