// From what wheel and steering encoders read to the twist of the vehicle.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/measurements.h"

namespace pilotage {

enum class WheelLayout {
  kAckermann,          // the front wheels steer about a point on the line of the rear axle
  kDifferential,       // no wheel steers
  kFourWheelSteering,  // every wheel steers, so the vehicle can crab
};

struct CurvaturePoint {
  double steering_rad = 0;
  double curvature_per_m = 0;
};

struct WheelModelConfig {
  WheelLayout layout = WheelLayout::kAckermann;
  double wheelbase_m = 0;  // not needed for kDifferential
  double track_m = 0;
  std::optional<double> front_track_m;  // absent: as at the rear
  // The steering wheel's angle over that of a wheel in the middle of the front axle.
  std::optional<double> steering_ratio;
  std::vector<CurvaturePoint> curvature_table;  // in place of the ratio, in rising angle
  std::optional<double> metres_per_tick;
  std::int64_t tick_wrap = 0;  // the number of values that a counter has; 0 if it never wraps
};

// Says what is missing or out of range, in the words of the rig file.
absl::Status CheckWheelModel(const WheelModelConfig& config);

enum Wheel : std::uint8_t { kFrontLeft, kFrontRight, kRearLeft, kRearRight, kWheelCount };

// Any wheel may be left out. Forward and left are positive.
struct WheelReading {
  TimeNs time = 0;
  std::array<std::optional<double>, kWheelCount> speed_mps;
  std::array<std::optional<std::int64_t>, kWheelCount> ticks;  // for wheels without a speed
  std::array<std::optional<double>, kWheelCount> angle_rad;
  std::optional<double> steering_wheel_rad;
  // Of a wheel in the middle of that axle, for wheels without an angle of their own.
  std::optional<double> front_angle_rad;
  std::optional<double> rear_angle_rad;
};

// Gives the twist of the middle of the rear axle. The wheels' mount takes it to the base.
class WheelModel {
 public:
  static absl::StatusOr<WheelModel> Create(WheelModelConfig config);

  // Ticks give the mean twist since the reading before, stamped halfway between the two. So the
  // first reading of ticks gives nothing, nor does one that does not come later than the last.
  // Fails if the reading does not determine the twist.
  absl::StatusOr<std::optional<WheelSample>> Update(const WheelReading& reading);

 private:
  explicit WheelModel(WheelModelConfig config);

  WheelModelConfig config_;
  std::optional<WheelReading> previous_;
};

}  // namespace pilotage
