// The estimator: an iterated error-state Kalman filter over LiDARs, IMU and wheels.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "core/localizer/estimate.h"
#include "core/map/map_view.h"
#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"

namespace pilotage {

// The map is matched out to this distance from the vehicle.
inline constexpr double kMapRadiusM = 70;

// A circle on the map.
struct SearchArea {
  Eigen::Vector2d centre = Eigen::Vector2d::Zero();
  double radius_m = 0;
};

struct LocalizerOptions {
  int threads = 1;  // results do not depend on it
  // Where the vehicle starts, with any heading, if that is all that is known. Otherwise a start
  // without a pose is sought on the whole map.
  std::optional<SearchArea> start_area;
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
  // `start` is a rough map_from_base at the first measurement. An odometry has no map, and its
  // frame is `start` exactly, levelled by the IMU.
  enum class Mode { kLocalization, kOdometry };
  Localizer(const Rig& rig, const LocalizerOptions& options, Mode mode,
            const std::optional<Pose>& start);
  ~Localizer();

  void Update(const ImuSample& sample);
  void Update(const WheelSample& sample);
  void Update(const Sweep& sweep, const MapView& prior);

  // At the last measurement's time, or predicted to a later one.
  Estimate EstimateAt(TimeNs time) const;
  const LocalizerCounts& counts() const;
  Calibration calibration() const;

 private:
  class Pipeline;
  std::unique_ptr<Pipeline> pipeline_;
};

}  // namespace pilotage
