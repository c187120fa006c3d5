// The one writer of a served map. It runs each job in turn, and then does what any entry may have
// made due: it publishes changes, tells of new versions, expires evidence and compacts the journal.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <set>

#include <absl/status/statusor.h>

#include "server/keeper/job_thread.h"
#include "server/keeper/map_keeper.h"
#include "server/keeper/tile_views.h"
#include "storage/files.h"
#include "storage/journal.h"

namespace pilotage {

class Replica;

class Scribe {
 public:
  Scribe(FileDescriptor lock, std::unique_ptr<Journal> journal, MapKeeperOptions options);
  ~Scribe();

  // For any thread.
  const Journal& journal() const { return *journal_; }
  const MapKeeperOptions& options() const { return options_; }
  TileViews& views() { return views_; }
  KeeperStats Stats() const;
  ReplicaStatus Replication() const;
  std::int64_t WallClock() const;
  // `order` is recorded with the entry that the job appends in an operator's name. A job is run
  // again if another server's entry overtakes what it had decided on.
  absl::Status Run(const std::function<absl::Status()>& job, std::string order = "");
  double BusyForS() const;

  // Before any job: recovers from a damaged log, and publishes what a crash or other rules have
  // left ready. A replicated map gets what it lacks from the stream.
  absl::Status CatchUp();

  // The rest is for jobs.
  // The actor's time, if 0, becomes the present.
  absl::Status Append(Actor actor, Mutation what);
  absl::StatusOr<VersionRecord> Publish(Actor actor, Publication publication);
  // In automatic mode, publishes the ready changes in these tiles. Returns the new version, or 0.
  // What cannot be written now is published after a later job.
  std::uint64_t PublishReady(const std::set<TileId>& tiles);
  // Has the whole map searched for ready changes once the job is done.
  void LookAgain() { look_again_ = true; }
  absl::Status CompactAll();

 private:
  absl::Status TakeTurn(const std::function<absl::Status()>& work);
  // For the replica's thread.
  absl::Status Follow(const std::function<absl::Status()>& job);
  void DoWhatIsDue(std::int64_t sequence_before);
  void Warn(const std::string& what, const absl::Status& fault) const;
  absl::Status Counted(absl::Status write);
  absl::Status Prepare();
  void Announce();
  // Null stands for the whole map.
  absl::StatusOr<std::uint64_t> TryToPublish(const std::set<TileId>* tiles);
  std::uint64_t PublishOrPutOff(const std::set<TileId>* tiles);
  // Each does a bounded share, and returns whether there is more.
  absl::StatusOr<bool> ExpireSome();
  absl::StatusOr<bool> CompactSome();
  void Tidy();

  FileDescriptor lock_;
  const std::unique_ptr<Journal> journal_;
  const MapKeeperOptions options_;

  TileViews views_;
  // All submaps wait for the writer, so it must not run at the low priority at which they are
  // judged.
  JobThread writer_;

  std::mutex mutex_;                           // for the following
  std::shared_ptr<const MapStore> announced_;  // null during CatchUp()
  std::string order_;
  bool look_again_ = false;
  int entries_since_expiry_ = 0;
  std::optional<TileId> next_to_expire_;

  static constexpr auto kIdle = std::chrono::steady_clock::time_point::max();
  std::atomic<std::chrono::steady_clock::time_point> busy_since_ = kIdle;
  std::atomic<bool> writable_ = true;
  std::atomic<std::uint64_t> publications_ = 0;
  std::atomic<std::uint64_t> compacted_entries_ = 0;
  std::atomic<std::uint64_t> write_failures_ = 0;

  std::unique_ptr<Replica> replica_;  // null unless the map is replicated
};

}  // namespace pilotage
