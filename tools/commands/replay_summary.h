// What a replay came to, in a few lines for the user.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "client/submap_counts.h"
#include "core/localizer/estimate.h"
#include "core/localizer/localizer.h"
#include "core/sensors/rig.h"
#include "core/sensors/time_orderer.h"

namespace pilotage {

// Where a replay was told that it begins.
struct ReplayStart {
  std::optional<Pose> pose;  // from --init, or else the saved one
  bool from_init = false;
};

class ReplaySummary {
 public:
  // Without a map nothing can be tracked, and that is no cause for a warning.
  explicit ReplaySummary(bool has_map, ReplayStart given = {})
      : has_map_(has_map), given_(std::move(given)) {}

  void Add(const Estimate& estimate);

  TrackingStatus status() const { return last_.status; }
  std::string Describe(const LocalizerCounts& counts, const Calibration& calibration,
                       double cpu_s) const;
  std::vector<std::string> TrackingWarnings() const;

 private:
  struct Confirmation {
    Estimate estimate;
    std::string_view reason_before;
    std::int64_t poses_before = 0;
  };

  std::string NeverConfirmedWarning() const;
  std::optional<std::string> WrongStartWarning() const;

  bool has_map_;
  ReplayStart given_;
  std::optional<TimeNs> start_;
  Pose odom_from_start_ = Pose::Identity();
  Estimate last_;
  std::string_view last_reason_;  // that was not empty
  std::int64_t poses_ = 0;
  std::optional<Eigen::Vector3d> waypoint_;  // in the odom frame
  double distance_m_ = 0;                    // up to `waypoint_`
  std::optional<Confirmation> confirmed_;    // the first
  TimeNs untracked_since_ = 0;               // after that
  TimeNs tracked_ = 0;
  TimeNs lost_ = 0;
  std::optional<Estimate> first_lost_;
};

// What became of the submaps of a drive that took `drive_s`, and of those left by earlier ones.
std::string DescribeSubmaps(const SubmapCounts& counts, double drive_s);

// One for each kind of measurement that was left out.
std::vector<std::string> MeasurementWarnings(const LocalizerCounts& counts,
                                             const DropCounts& dropped);

// One for each LiDAR that is turned further than kMaxLidarTurnRad.
std::vector<std::string> CalibrationWarnings(const Rig& rig, const Calibration& calibration);

}  // namespace pilotage
