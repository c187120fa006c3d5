// The last word from each vehicle.
#pragma once

#include <cstddef>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include <Eigen/Core>
#include <absl/status/status.h>

#include "core/localizer/estimate.h"
#include "server/metrics.h"

namespace pilotage {
namespace v1 {
class PoseReport;
}

struct VehicleSummary {
  TrackingStatus status = TrackingStatus::kInitializing;
  std::string reason;
  std::optional<Eigen::Vector3d> position;
  bool replay = false;
};

// Safe to use from several threads. Remembers a vehicle for as long as the server runs.
class Fleet {
 public:
  // `metrics` outlives this.
  Fleet(std::size_t max_vehicles, Metrics& metrics)
      : max_vehicles_(max_vehicles), metrics_(metrics) {}

  // A refused report is counted, and changes nothing else.
  absl::Status Take(const v1::PoseReport& report);

  std::map<std::string, VehicleSummary> vehicles() const;

 private:
  absl::Status Record(const v1::PoseReport& report);

  const std::size_t max_vehicles_;
  Metrics& metrics_;
  mutable std::mutex mutex_;
  std::map<std::string, VehicleSummary> vehicles_;
};

}  // namespace pilotage
