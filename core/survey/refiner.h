// Refines a drive's odometry: a cubic B-spline trajectory, adjusted together with the planes and
// poles that it saw, the IMU's biases and the wheels' scales, over a sliding window.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/survey/path.h"

namespace pilotage::survey {

// What the onboard estimator made of a drive, and the samples that it took, in time order.
struct FirstPass {
  Rig rig;
  Path path;
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
};

// A switch for each method, so that a benchmark can show what each one buys.
struct RefineMethods {
  bool continuous = true;  // off, a sweep has one pose, and the IMU and wheels no factors
  bool wheels = true;
  bool bundle = true;  // off, planes and poles are fitted and then held
};

struct Refined {
  Path path;
  // In the path's frame, by the accelerometer. Absent unless one ran for most of the drive.
  std::optional<Eigen::Vector3d> up;
  double unrefined_s = 0;  // of the drive, which kept the first pass's motion
};

class Refiner {
 public:
  // `first` outlives this, and its path is not empty.
  Refiner(const FirstPass& first, const RefineMethods& methods);
  ~Refiner();

  // Whether Add() would use this LiDAR's sweep. Most are not needed.
  bool Wants(TimeNs time, int lidar) const;
  // Deskewed by the first pass's path and without movers, in time order to within a second.
  void Add(const Scan& scan);
  Refined Finish();

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage::survey
