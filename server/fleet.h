// The last word from each vehicle.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>
#include <utility>

#include <Eigen/Core>
#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/localizer/estimate.h"
#include "pilotage/v1/map_service.pb.h"
#include "server/allowance.h"
#include "server/fleet_quality.h"
#include "server/metrics.h"
#include "server/vehicle_clock.h"

namespace pilotage {

// Times are by the server's clock.
struct VehicleSummary {
  struct Refusal {
    double time_s = 0;
    std::string cause;
    std::string reason;
  };

  double last_seen_s = 0;
  bool replay = false;
  VehicleClock clock;

  std::optional<TrackingStatus> status;  // nothing until it reports a pose
  std::string reason;
  std::optional<Eigen::Vector3d> position;
  double heading_rad = 0;
  double speed_mps = 0;
  double protection_m = 0;
  std::optional<v1::VehicleHealth> health;
  std::deque<Eigen::Vector2d> trail;  // oldest first
  // A running mean over its last readings among other vehicles', and how many there have been.
  double match_shortfall = 0;
  int comparisons = 0;

  std::uint64_t refused = 0;  // submaps
  Refusal last_refusal;
};

// When an upload came, and what was known of its vehicle's clock by then.
struct Arrival {
  double now_s = 0;
  VehicleClock clock;
  bool backlog = false;  // it is from a replay, or more wait behind it in the outbox
};

// Safe to use from several threads. Remembers a vehicle for as long as the server runs.
class Fleet {
 public:
  // `metrics` outlives this.
  Fleet(std::size_t max_vehicles, Metrics& metrics, std::function<double()> now_s)
      : max_vehicles_(max_vehicles), metrics_(metrics), now_s_(std::move(now_s)) {}

  // A refused report is counted, and changes nothing else.
  absl::Status Take(const v1::PoseReport& report);
  // Call it as the upload arrives, with a sound vehicle id. ResourceExhausted for one vehicle too
  // many, or one that sends too often.
  absl::StatusOr<Arrival> Admit(const v1::SubmapUpload& upload);
  // Of an upload that was admitted.
  void NoteRefusal(const std::string& id, const std::string& cause, const std::string& reason);

  std::map<std::string, VehicleSummary> vehicles() const;
  std::map<TileId, Quality> quality() const;

 private:
  // Notes what reports and uploads have in common. The caller holds the lock.
  template <typename Message>
  absl::StatusOr<VehicleSummary*> Hear(const Message& message);
  absl::Status Record(const v1::PoseReport& report);
  void Follow(const std::string& id, const v1::VehicleState& state, VehicleSummary& vehicle);

  const std::size_t max_vehicles_;
  Metrics& metrics_;
  const std::function<double()> now_s_;
  mutable std::mutex mutex_;
  std::unordered_map<std::string, VehicleSummary> vehicles_;
  std::unordered_map<std::string, Allowance> uploads_;
  FleetQuality quality_;
};

}  // namespace pilotage
