// The simulated vehicle's sensors and their errors.
#pragma once

#include <cstdint>
#include <vector>

#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"
#include "tools/sim/motion.h"
#include "tools/sim/random.h"
#include "tools/sim/scenario.h"
#include "tools/sim/world.h"

namespace pilotage::sim {

// The stamp of the start of a drive whose `start_s` is 0. The sensors below count from it.
inline constexpr TimeNs kStartTime = 1'750'000'000'000'000'000;
inline constexpr double kGravity = 9.81;

// A carrier of 15 by 3 m with LiDARs at its front left and rear right corners.
Rig CarrierRig();

// Each sensor's Read() is called in rising time. Its errors come from `random` alone, and its noise
// also from `pass`.
class Imu {
 public:
  static constexpr double kPeriodS = 0.05;

  Imu(const Pose& base_from_imu, Random random, int pass);
  ImuSample Read(TimeNs time, const Motion& motion);

 private:
  Pose base_from_imu_;
  Random random_;
  Eigen::Vector3d accelerometer_bias_;
  Eigen::Vector3d gyroscope_bias_;
};

class Wheels {
 public:
  static constexpr double kPeriodS = 0.02;

  Wheels(std::vector<Slip> slips, Random random, int pass);
  WheelSample Read(TimeNs time, const Motion& motion);

 private:
  std::vector<Slip> slips_;
  Random random_;
  Eigen::Vector3d scale_;  // of forward speed, sideways speed and yaw rate
};

// Spins clockwise.
class Lidar {
 public:
  static constexpr double kPeriodS = 0.1;

  Lidar(int index, const Pose& base_from_lidar, const ScanPattern& scan, const Faults& faults,
        Random random, int pass);
  // The turn that ends at `time`. With sparse scans it may have no points.
  Sweep Read(TimeNs time, const Motion& motion, const World& world);
  // How many of the last sweep's returns came from the road user of that index.
  int ReturnsFrom(int road_user) const;

 private:
  // One beam of one column.
  struct Shot {
    Eigen::Vector3f direction;
    float range_to_body_m = 0;
  };

  float AgeOf(int column) const;
  void Aim(double time_s, const Motion& motion);
  void AddRain(double time_s, Random& random);
  void Thin(Random& random);
  void CountReturns(const World& world);
  std::vector<LidarPoint> Returns(Random& random) const;

  int index_;
  Pose base_from_lidar_;
  int beams_;
  int columns_;
  bool sparse_;
  bool rain_;
  Random random_;
  std::vector<float> gains_;
  // Both by beam and then by column, so that neighbours are nearly parallel.
  std::vector<Shot> shots_;
  std::vector<Ray> rays_;
  std::vector<int> returns_from_;
};

}  // namespace pilotage::sim
