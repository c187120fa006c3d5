// A drive known in closed form: round a level circle of 25 m, at a speed that swings from 2 to 6
// m/s.
#pragma once

#include <cmath>

#include "core/localizer/state.h"
#include "core/sensors/measurements.h"

namespace pilotage {

struct Circle {
  static constexpr double kRadiusM = 25;
  Pose base_from_imu = MakePose(Exp({0.3, -0.2, 1.5}), {5, -1.5, 3});

  static double Heading(double t) { return (4 * t + 4 * std::sin(t / 2)) / kRadiusM; }
  static double YawRate(double t) { return (4 + 2 * std::cos(t / 2)) / kRadiusM; }

  // The world is level, with the circle's centre at its origin.
  static Pose WorldFromBase(double t) {
    return LevelPose({0, 0, 0}, Heading(t)) * LevelPose({0, -kRadiusM, 0}, 0);
  }

  // From the centre, in the base's axes.
  Eigen::Vector3d Arm() const {
    return base_from_imu.translation() - Eigen::Vector3d(0, kRadiusM, 0);
  }
  // In the IMU's axes.
  Eigen::Vector3d ImuVelocity(double t) const {
    return base_from_imu.linear().transpose() * Eigen::Vector3d(0, 0, YawRate(t)).cross(Arm());
  }
  ImuSample Imu(TimeNs time) const {
    const double t = Seconds(time);
    const Eigen::Vector3d rate(0, 0, YawRate(t));
    const Eigen::Vector3d spin_up(0, 0, -std::sin(t / 2) / kRadiusM);
    const Eigen::Vector3d force = spin_up.cross(Arm()) + rate.cross(rate.cross(Arm())) +
                                  Eigen::Vector3d(0, 0, kStandardGravity);
    const Eigen::Matrix3d back = base_from_imu.linear().transpose();
    return {time, back * force, back * rate};
  }
};

}  // namespace pilotage
