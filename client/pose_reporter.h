// Sends a vehicle's poses to the server from a thread of its own.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include <absl/status/status.h>

#include "client/connection.h"
#include "core/localizer/estimate.h"

namespace pilotage {

// Poses that were not acknowledged are sent again, so the server may see one twice.
class PoseReporter {
 public:
  // Ten minutes' worth. When the queue is full the oldest pose goes.
  static constexpr std::size_t kMaxQueued = 6000;

  // `servers` and `clock` outlive this. `health` and `on_failure` are called from the reporter's
  // thread.
  PoseReporter(ServerChoice& servers, std::string vehicle, bool replay, const SensorClock& clock,
               std::function<VehicleHealth()> health,
               std::function<void(const absl::Status&)> on_failure);
  ~PoseReporter();

  void Report(const Estimate& estimate);
  // Waits a few seconds at most. Says why, if poses are left unacknowledged.
  absl::Status Finish();

  std::uint64_t acknowledged() const;
  std::uint64_t dropped() const;

 private:
  void Run();
  std::vector<Estimate> AwaitBatch();
  void Settle(const std::vector<Estimate>& batch, const absl::Status& result);
  void DropExcess();
  void Stop();

  const std::string vehicle_;
  const bool replay_;
  const SensorClock& clock_;
  const std::function<VehicleHealth()> health_;
  const std::function<void(const absl::Status&)> on_failure_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Estimate> queue_;
  std::optional<Estimate> last_queued_;
  std::uint64_t acknowledged_ = 0;
  std::uint64_t dropped_ = 0;
  absl::Status last_result_;
  bool finishing_ = false;
  bool done_ = false;
  Connection connection_;
  std::thread thread_;
};

// Whether the server heard the poses and said no.
inline bool IsRefusal(const absl::Status& status) {
  return absl::IsInvalidArgument(status) || absl::IsResourceExhausted(status) ||
         absl::IsPermissionDenied(status);
}

}  // namespace pilotage
