#include "tools/sim/traffic.h"

#include <algorithm>
#include <utility>

namespace pilotage::sim {
namespace {

constexpr double kTrackOffsetM = 4.7;
constexpr double kOverrunM = 60;  // trucks come and go this far past the ends of a lane

// Takes the vehicle as a line along its middle, and grows the truck by the rest.
bool Touches(const RoadUser& truck, const Motion& motion, double duration_s) {
  constexpr double kIntervalS = 0.25;
  const Eigen::Array2d reach(truck.hull().max().x() + 4, truck.hull().max().y() + 2);
  const double from_s = std::max(truck.present().from_s, 0.0);
  const double to_s = std::min(truck.present().to_s, duration_s) + kIntervalS;
  for (int step = 0; from_s + step * kIntervalS < to_s; ++step) {
    const double time_s = from_s + step * kIntervalS;
    const Pose map_from_base = motion.PoseAt(time_s);
    const Eigen::Vector2d centre = truck.StateAt(time_s).place;
    for (const double x : {-7.5, -3.75, 0.0, 3.75, 7.5}) {
      const Eigen::Vector2d place = (map_from_base * Eigen::Vector3d(x, 0, 0)).head<2>();
      if (((place - centre).array().abs() < reach).all()) return true;
    }
  }
  return false;
}

}  // namespace

std::vector<RoadUser> PlanTraffic(const Scenario& scenario, const Motion& motion,
                                  const Random& random) {
  std::vector<RoadUser> users(scenario.traffic.actors.begin(), scenario.traffic.actors.end());
  for (const Truck& truck : scenario.traffic.extra) users.emplace_back(truck);
  if (scenario.traffic.headway_s <= 0) return users;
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
      RoadUser truck(Truck{{time_s, time_s + run_m / speed}, start, way * speed});
      if (!Touches(truck, motion, scenario.duration_s)) users.push_back(std::move(truck));
    }
  }
  return users;
}

}  // namespace pilotage::sim
