#include "tools/sim/traffic.h"

#include <algorithm>
#include <cmath>

namespace pilotage::sim {
namespace {

constexpr double kTrackOffsetM = 4.7;
constexpr double kOverrunM = 60;  // trucks come and go this far past the ends of a lane
constexpr float kHalfLengthM = 8.25F;
constexpr float kHalfWidthM = 1.25F;

// Takes the vehicle as a line along its middle, and grows the truck by the rest.
bool Touches(const Truck& truck, const Motion& motion, double duration_s) {
  constexpr double kIntervalS = 0.25;
  const Eigen::Array2d reach(kHalfLengthM + 4, kHalfWidthM + 2);
  const double from_s = std::max(truck.present.from_s, 0.0);
  const double to_s = std::min(truck.present.to_s, duration_s) + kIntervalS;
  for (int step = 0; from_s + step * kIntervalS < to_s; ++step) {
    const double time_s = from_s + step * kIntervalS;
    const Pose map_from_base = motion.PoseAt(time_s);
    for (const double x : {-7.5, -3.75, 0.0, 3.75, 7.5}) {
      const Eigen::Vector2d place = (map_from_base * Eigen::Vector3d(x, 0, 0)).head<2>();
      if (((place - TruckPlace(truck, time_s)).array().abs() < reach).all()) return true;
    }
  }
  return false;
}

}  // namespace

std::vector<Truck> PlanTraffic(const Scenario& scenario, const Motion& motion,
                               const Random& random) {
  std::vector<Truck> trucks = scenario.traffic.extra;
  if (scenario.traffic.headway_s <= 0) return trucks;
  const double run_m = scenario.yard.length_m() + 2 * kOverrunM;
  for (int track = 0; track < 2 * scenario.yard.lanes; ++track) {
    Random own = random.Fork("track", track);
    const int lane = track / 2;
    const double way = track % 2 == 0 ? 1 : -1;
    const Eigen::Vector2d start((scenario.yard.length_m() - way * run_m) / 2,
                                lane * kLanePitchM - way * kTrackOffsetM);
    const double speed = own.Uniform(6, 8);  // the same for all on a track, so that none collide
    double time_s = -run_m / speed;
    while (time_s < scenario.duration_s) {
      time_s += own.Uniform(0.5, 1.5) * scenario.traffic.headway_s;
      const Truck truck{{time_s, time_s + run_m / speed}, start, way * speed};
      if (!Touches(truck, motion, scenario.duration_s)) trucks.push_back(truck);
    }
  }
  return trucks;
}

Eigen::Vector2d TruckPlace(const Truck& truck, double time_s) {
  return truck.start + Eigen::Vector2d(truck.speed_mps * (time_s - truck.present.from_s), 0);
}

std::vector<Eigen::AlignedBox3f> TruckParts(const Truck& truck) {
  const float way = truck.speed_mps < 0 ? -1 : 1;
  const auto part = [&](float back_m, float front_m, float bottom_m, float top_m) {
    return Eigen::AlignedBox3f(Eigen::Vector3f(way * back_m, -kHalfWidthM, bottom_m))
        .extend(Eigen::Vector3f(way * front_m, kHalfWidthM, top_m));
  };
  return {part(5.6F, kHalfLengthM, 0.3F, 3.2F), part(-kHalfLengthM, 4.6F, 0.9F, 4),
          part(-7, -3.6F, 0, 0.9F), part(2.6F, 5.6F, 0, 0.9F)};
}

}  // namespace pilotage::sim
