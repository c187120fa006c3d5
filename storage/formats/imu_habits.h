// What an IMU's samples tell of its units and of which way up it is.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "core/geometry/pose.h"
#include "core/sensors/measurements.h"

namespace pilotage {

// A ground vehicle's IMU feels about 1 g, upwards.
class GravityWitness {
 public:
  // In the driver's unit.
  void Add(const Eigen::Vector3d& specific_force);

  bool InG() const;
  // Says so if the force is far from 1 g in the unit that `scale` takes to m/s².
  std::optional<std::string> SizeWarning(double scale) const;
  // Says so, with the angle, if the mount turns gravity far from the base's z.
  std::optional<std::string> MountWarning(const Pose& base_from_imu) const;
  // The rig's lines for a mount that agrees with gravity, if the IMU feels any.
  std::optional<std::string> SuggestedMount() const;

 private:
  std::optional<Eigen::Vector3d> Up() const;

  std::int64_t samples_ = 0;
  std::int64_t first_in_g_ = 0;
  std::int64_t finite_ = 0;
  double size_sum_ = 0;
  Eigen::Vector3d direction_sum_ = Eigen::Vector3d::Zero();
};

// Tells rad/s from degrees a second, one second of driving at a time: by the wheels' yaw rate in a
// turn, or else by a rate that no vehicle keeps up. It needs no mount, and no common clock.
class GyroWitness {
 public:
  void AddImu(const ImuSample& raw, TimeNs arrival);
  void AddWheels(double yaw_rate);

  // Nothing until it has seen enough.
  std::optional<bool> InDegrees() const;
  // The measurement behind InDegrees().
  std::string Evidence() const;
  // Whether it has read so little that noise alone would be more in degrees a second.
  bool IsQuiet() const;

 private:
  struct Window {
    TimeNs start = 0;
    int samples = 0;
    int too_fast = 0;
    double turn_sum = 0;  // about the vertical
    int wheel_samples = 0;
    double wheel_sum = 0;
  };

  void Judge(const Window& window);

  Window window_;
  int like_wheels_ = 0;  // these three count windows
  int above_wheels_ = 0;
  int too_fast_ = 0;
  double like_ratio_sum_ = 0;
  double above_ratio_sum_ = 0;
  double square_sum_ = 0;
  std::int64_t samples_ = 0;
};

}  // namespace pilotage
