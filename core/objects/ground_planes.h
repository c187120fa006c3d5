// The ground in one sweep, as a plane for each patch of a polar grid, by iterated PCA.
#pragma once

#include <array>
#include <vector>

#include "core/geometry/shape.h"
#include "core/sensors/cloud.h"

namespace pilotage::objects {

inline constexpr float kPerceptionRangeM = 50;

class GroundPlanes {
 public:
  // False if too little ground is in view.
  bool Fit(const Cloud& cloud);
  // In the cloud's frame.
  float HeightAt(const Eigen::Vector2f& place) const { return planes_[PatchOf(place)].At(place); }

 private:
  static constexpr int kSectors = 16;
  static constexpr std::array<float, 4> kRingStartsM = {0, 9, 17, 30};
  static constexpr int kPatches = kSectors * kRingStartsM.size();

  struct Plane {
    Eigen::Vector2f slope = Eigen::Vector2f::Zero();
    float height = 0;  // under the LiDAR

    float At(const Eigen::Vector2f& place) const { return height + slope.dot(place); }
  };

  static int PatchOf(const Eigen::Vector2f& place);
  static Plane Refined(Plane plane, const Moments& anchors,
                       const std::vector<Eigen::Vector3f>& lows, float band_m);
  void GatherLows(const Cloud& cloud);

  std::array<Plane, kPatches> planes_;
  // The lowest cells that nothing stands on: all the near ones, and those of each patch.
  std::vector<Eigen::Vector3f> near_lows_;
  std::array<std::vector<Eigen::Vector3f>, kPatches> lows_;
};

}  // namespace pilotage::objects
