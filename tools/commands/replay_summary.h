// What a replay came to, in a few lines for the user.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/localizer/estimate.h"
#include "core/localizer/localizer.h"
#include "core/sensors/rig.h"
#include "core/sensors/time_orderer.h"

namespace pilotage {

class ReplaySummary {
 public:
  // Without a map nothing can be tracked, and that is no cause for a warning.
  explicit ReplaySummary(bool has_map) : has_map_(has_map) {}

  void Add(const Estimate& estimate);

  TrackingStatus status() const { return last_.status; }
  std::string Describe(const LocalizerCounts& counts, const Calibration& calibration,
                       double cpu_s) const;
  std::vector<std::string> Warnings(const LocalizerCounts& counts, const DropCounts& dropped) const;

 private:
  std::optional<std::string> TrackingWarning() const;

  bool has_map_;
  std::optional<TimeNs> start_;
  Estimate last_;
  std::string_view last_reason_;  // that was not empty
  std::int64_t poses_ = 0;
  std::optional<Eigen::Vector3d> waypoint_;
  double distance_m_ = 0;  // up to `waypoint_`
  bool confirmed_ = false;
  TimeNs tracked_ = 0;
  TimeNs lost_ = 0;
  std::optional<Estimate> first_lost_;
};

// One for each LiDAR that is turned further than kMaxLidarTurnRad.
std::vector<std::string> CalibrationWarnings(const Rig& rig, const Calibration& calibration);

}  // namespace pilotage
