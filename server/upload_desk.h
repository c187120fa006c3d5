// Takes uploaded submaps: checks them, dates them by the server's clock, and hands them to the
// keeper.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <string>

#include <absl/status/statusor.h>

#include "pilotage/v1/map_service.pb.h"
#include "server/fleet.h"
#include "server/gate.h"
#include "server/keeper/map_keeper.h"
#include "server/metrics.h"
#include "server/work_queue.h"

namespace pilotage {

// Safe to use from several threads.
class UploadDesk {
 public:
  // An error is the server's own trouble, after which the vehicle keeps the submap.
  using Reply = std::function<void(absl::StatusOr<v1::SubmapReceipt>)>;

  struct Caller {
    const Gate::Pass& pass;
    std::function<bool()> gone;  // true once no answer can reach it
    Reply reply;                 // called once, perhaps before Take() returns
  };

  // The references outlive this. `warn` hears when submaps can no longer be stored.
  UploadDesk(MapKeeper& keeper, Fleet& fleet, Metrics& metrics, std::size_t max_waiting,
             std::function<void(const std::string&)> warn);

  // Does not block. `upload` stays as it is until the reply.
  void Take(const v1::SubmapUpload& upload, const Caller& caller);
  std::size_t waiting() const { return queue_.waiting(); }

 private:
  absl::StatusOr<v1::SubmapReceipt> Judge(const v1::SubmapUpload& upload, const Arrival& arrival);
  absl::StatusOr<v1::SubmapReceipt> Submit(const change::Source& source,
                                           const change::Submap& submap, const std::string& map_id);
  v1::SubmapReceipt Counted(const v1::SubmapUpload& upload, v1::SubmapReceipt receipt);

  MapKeeper& keeper_;
  Fleet& fleet_;
  Metrics& metrics_;
  const std::function<void(const std::string&)> warn_;
  std::atomic<bool> failing_ = false;
  WorkQueue queue_;  // last, as its jobs use the rest
};

}  // namespace pilotage
