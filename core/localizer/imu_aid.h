// The IMU as a measurement. It also learns how lively the vehicle is, and keeps the gyro's recent
// readings for deskewing.
#pragma once

#include <deque>
#include <optional>

#include "core/localizer/filter.h"
#include "core/sensors/measurements.h"

namespace pilotage {

class ImuAid {
 public:
  // `filter` has been predicted to the sample's time. False if the IMU has frozen, and repeats
  // itself.
  bool Correct(const ImuSample& sample, Filter& filter);

  bool Running(TimeNs now) const;
  // For predicting up to `now`.
  Dynamics DynamicsUntil(TimeNs now) const;
  // In the base's axes, at a time within the last second. Only while Running().
  Eigen::Vector3d AngularVelocity(TimeNs time, const State& state) const;

 private:
  std::deque<ImuSample> recent_;
  int repeats_ = 0;  // of the last sample's values
  // Running means over the samples: of the period, and of the squared change along each IMU axis.
  double period_s_ = 0.05;
  Vector6d change_ = (Vector6d() << 0.1, 0.1, 0.1, 1e-3, 1e-3, 1e-3).finished();
  Eigen::Matrix3d base_from_imu_squared_ = Eigen::Matrix3d::Identity();
};

}  // namespace pilotage
