// The factors of the IMU, the wheels and the first pass, each at its own time. The spline follows
// the IMU's position with the base's axes, so that the accelerometer needs no lever arm.
#pragma once

#include "core/sensors/measurements.h"
#include "core/survey/window.h"

namespace pilotage::survey {

// Equation 21 of CPBA-LIWO. The sample is along the base's axes, and the sigmas are its own.
Rows ImuRows(const Spline::Sample& at, const Slow& slow, const ImuSample& sample,
             const Vector6d& sigmas);
// Equation 22. `base` is the base's origin, from the IMU.
Rows WheelRows(const Spline::Sample& at, const Slow& slow, const WheelSample& sample,
               const Eigen::Vector3d& base);
// The trajectory-state factor of equation 24: the velocity and the spin, along the body's axes,
// stay near the first pass's. Its position is left out, as it is what drifts.
Rows StateRows(const Spline::Sample& at, const Vector6d& twist);

// Weighs each row by Cauchy's kernel, so that a slip or a jolt pulls little.
Rows Robust(Rows rows);

}  // namespace pilotage::survey
