// The estimator: an iterated error-state Kalman filter over LiDARs, IMU and wheels.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "core/localizer/estimate.h"
#include "core/localizer/methods.h"
#include "core/localizer/placed_sweep.h"
#include "core/localizer/search_area.h"
#include "core/localizer/stage.h"
#include "core/map/map_view.h"
#include "core/map/site.h"
#include "core/objects/tracker.h"
#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"

namespace pilotage {

// The map is matched out to this distance from the vehicle.
inline constexpr double kMapRadiusM = 70;

struct LocalizerOptions {
  int threads = 1;  // results do not depend on it
  Methods methods;
  // Where the vehicle starts, with any heading, if that is all that is known. Otherwise a start
  // without a pose is sought on the whole map.
  std::optional<SearchArea> start_area;
  TrackerOptions tracker;
  // Optional. Called as the work passes from one stage to another, for a benchmark to time them.
  std::function<void(Stage)> on_stage;
};

// What the filter has learnt of the vehicle.
struct Calibration {
  // For each LiDAR, the rotation from its stated mounting to the estimated one: a rotation vector
  // along the base's axes, in radians.
  std::vector<Eigen::Vector3d> lidar_turns;
  Eigen::Vector3d wheel_scale = Eigen::Vector3d::Ones();  // reading over true speed
};

// A LiDAR turned further than this should be calibrated again.
inline constexpr double kMaxLidarTurnRad = Radians(0.3);

struct LocalizerCounts {
  std::int64_t sweeps = 0;
  std::int64_t empty_sweeps = 0;  // with too few usable points to match
  std::int64_t wheel_samples = 0;
  std::int64_t slipping_wheel_samples = 0;  // left out because they contradict the motion
};

// Takes measurements of the rig's sensors in time order, as TimeOrderer gives them.
class Localizer {
 public:
  // `start` is a rough map_from_base at the first measurement; without it the site is searched.
  // `site` outlives this. Without one this is an odometry, whose frame is `start` or the origin,
  // levelled by the IMU.
  Localizer(const Rig& rig, const LocalizerOptions& options, Site* site,
            const std::optional<Pose>& start);
  ~Localizer();

  void Update(const ImuSample& sample);
  void Update(const WheelSample& sample);
  void Update(const Sweep& sweep, const MapView& prior);
  // At any time before the sweep of their stamp, or up to a second after it.
  void Update(Detections detections);

  // Gives up the pose and searches for it anew, as when the map has been replaced by another.
  void DoubtPose();

  // At the last measurement's time, or predicted to a later one.
  Estimate EstimateAt(TimeNs time) const;
  // In the frame of the estimate's `map_from_base`.
  std::vector<Object> ObjectsAt(TimeNs time) const;
  // Right after the Update() of a sweep: a copy of it, unless it was too empty to match.
  std::optional<PlacedSweep> LastSweep() const;
  // Whether the estimate's pose, even if only a guess, says which tiles Update() needs.
  bool needs_tiles() const;
  const LocalizerCounts& counts() const;
  std::int64_t dropped_detections() const;
  Calibration calibration() const;

 private:
  class Pipeline;
  std::unique_ptr<Pipeline> pipeline_;
};

}  // namespace pilotage
