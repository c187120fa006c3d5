// How far one sweep saw in each direction before something stood in the way.
#pragma once

#include <array>

#include "core/objects/plan.h"

namespace pilotage::objects {

// Places are in the cloud's frame.
struct Horizon {
  static constexpr int kBins = 720;
  static constexpr float kBinRad = 2 * std::numbers::pi_v<float> / kBins;

  struct Bin {
    float range_m = 0;  // 0 where the LiDAR is blind
    float age_s = 0;
    int column = -1;  // of the obstacle at that range
  };

  const Bin& At(int bin) const { return bins[(bin + kBins) % kBins]; }
  // From where the LiDAR was that long before the end of the sweep.
  Eigen::Vector2f Ray(const Eigen::Vector2f& place, float age_s) const {
    return place + velocity * age_s;
  }

  // Whether the rays on both sides of the place went well past it.
  bool SeesThrough(const Eigen::Vector2f& place) const {
    constexpr float kBesideM = 0.06F;
    constexpr float kPastM = 0.2F;
    const Eigen::Vector2f ray = Ray(place, At(SectorOf(place, kBins)).age_s);
    const float range_m = ray.norm();
    const int middle = SectorOf(ray, kBins);
    const int reach = 1 + static_cast<int>(kBesideM / kBinRad / std::max(range_m, 0.5F));
    for (int bin = middle - reach; bin <= middle + reach; ++bin) {
      if (At(bin).range_m < range_m + kPastM) return false;
    }
    return true;
  }

  std::array<Bin, kBins> bins;
  Eigen::Vector2f velocity = Eigen::Vector2f::Zero();  // of the LiDAR
};

}  // namespace pilotage::objects
