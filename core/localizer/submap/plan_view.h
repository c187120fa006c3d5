// A sweep seen from above: the ground's brightness, what stands on it, and the free space between.
#pragma once

#include <array>
#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/cloud.h"

namespace pilotage {

// Places are measured from the LiDAR, along the local frame's axes.
struct PlanView {
  static constexpr std::array<float, 3> kCellSizesM = {kVoxelSizeM / 4, kVoxelSizeM / 2,
                                                       kVoxelSizeM};
  static constexpr int kLevels = kCellSizesM.size();
  static constexpr float kRangeM = 17;
  static constexpr int kBearings = 360;

  // The mean of the returns in one cell.
  struct Sample {
    Eigen::Vector2f place;
    float brightness;  // of the ground, where 1 is usual for that range
    int patch;         // samples of one 0.5 m column share it, and their errors
  };
  struct Level {
    std::vector<Sample> ground;
    std::vector<Sample> hits;  // on whatever stands
  };

  // Whether rays passed through this place and `margin_m` beyond.
  bool SeesThrough(const Eigen::Vector2f& place, float margin_m) const;

  std::array<Level, kLevels> levels;  // finest first
  int patches = 0;
  float noise = 0;  // of one return's brightness
  std::array<float, kBearings> free_m = {};
};

enum class ViewPurpose : std::uint8_t {
  kInsertion,
  // No free space, a bounded number of samples, and ground only around edges that neither noise nor
  // a beam's gain explains.
  kMatching,
};

// Empty where no ground is seen, and without ground samples where intensities are all zero.
PlanView ViewFromAbove(const Cloud& cloud, const Eigen::Matrix3d& local_from_cloud,
                       ViewPurpose purpose);

}  // namespace pilotage
