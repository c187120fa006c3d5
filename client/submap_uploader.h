// Keeps a vehicle's submaps in its outbox, and sends them to the server from a thread of its own.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <filesystem>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <utility>

#include <absl/status/status.h>

#include "client/connection.h"
#include "client/sensor_clock.h"
#include "client/submap_counts.h"
#include "client/upload_budget.h"
#include "client/upload_rota.h"
#include "core/change/submap.h"
#include "service/thinned_warnings.h"
#include "storage/outbox.h"

namespace pilotage {

struct UploaderOptions {
  std::string vehicle;  // of new submaps: those in the outbox keep theirs
  bool replay = false;
  std::filesystem::path outbox;
  std::uint64_t outbox_bytes = 0;
};

// The oldest goes first, and the next only after its answer. A submap leaves the outbox with that
// answer, so the server may see one twice. No failure of disk or network is more than a warning.
class SubmapUploader {
 public:
  // `servers`, `clock` and `warnings` outlive this.
  SubmapUploader(ServerChoice& servers, UploaderOptions options, const SensorClock& clock,
                 ThinnedWarnings& warnings);
  ~SubmapUploader();

  // From one thread at a time. Waits for the disk, but never for the network.
  void Add(const change::Submap& submap, const std::string& map_id);
  // The same for one that is encoded already, and outside the budget. It began at `begin`, and its
  // pose lies in `place`.
  void Add(std::string encoded, TimeNs begin, TileId place, const std::string& map_id);
  // A replay waits for as long as answers keep coming, and a live vehicle for a few seconds. Both
  // give up sooner on a server that is known to be down. False if submaps are left.
  bool Finish(bool server_is_down);

  // Never waits for the disk.
  SubmapCounts counts() const;

 private:
  using Clock = std::chrono::steady_clock;

  absl::Status Store(const change::Submap& submap, const std::string& map_id);
  absl::Status Put(std::string encoded, TimeNs begin, TileId place, const std::string& map_id);
  void NoteMade(const absl::Status& stored);
  // These two need `outbox_mutex_`.
  absl::Status OpenOutbox();
  void NoteOutbox();

  void Run();
  bool AwaitSubmap();
  bool AwaitClock();
  std::optional<std::pair<Outbox::Key, Parcel>> ReadOldest();
  void Settle(Outbox::Key key, const SubmapAnswer& answer);
  void FollowUploads(std::size_t taker);
  bool GivesUp(const absl::Status& failure);
  void WarnOf(const absl::Status& failure);
  bool Pause(Clock::duration pause);
  void Stop();

  const ServerChoice& servers_;
  const UploaderOptions options_;
  const SensorClock& clock_;
  ThinnedWarnings& warnings_;
  bool warned_of_old_server_ = false;  // the thread's own
  int detours_ = 0;      // the thread's own: submaps in a row that only another server took
  UploadBudget budget_;  // Add()'s own

  std::mutex outbox_mutex_;       // taken before `mutex_`
  std::optional<Outbox> outbox_;  // empty while it cannot be opened

  mutable std::mutex mutex_;  // never held during input or output
  std::condition_variable changed_;
  SubmapCounts counts_;
  std::uint64_t answers_ = 0;
  std::optional<int> attempts_left_;  // set by Finish()
  bool hurry_ = false;                // ends one pause early
  bool stopping_ = false;
  bool done_ = false;
  Connection connection_;
  std::thread thread_;
};

}  // namespace pilotage
