#include "tools/trial/random_start.h"

#include <cmath>
#include <numbers>

#include "tools/sim/random.h"
#include "tools/sim/simulation.h"

namespace pilotage {

RandomStart DrawStart(const sim::Yard& yard, std::uint64_t yard_seed, int index) {
  constexpr double kDurationS = 15;
  constexpr double kRoomM = 80;  // to drive on
  sim::Random random = sim::Random(yard_seed).Fork("start", index);
  RandomStart start;
  sim::Scenario& scenario = start.scenario;
  scenario.yard = yard;
  scenario.vehicle = index;
  scenario.duration_s = kDurationS;
  scenario.route.rolling = random.Chance(0.4);
  const double y =
      std::floor(random.Uniform(0, yard.lanes)) * sim::kLanePitchM + random.Uniform(-0.5, 0.5);
  const double x = random.Uniform(10, yard.length_m() - kRoomM);
  scenario.route.waypoints = {{x, y}, {yard.length_m(), y}};
  if (random.Chance(0.5)) scenario.route.waypoints = {{yard.length_m() - x, y}, {0, y}};

  const Pose truth = sim::Simulation(scenario, yard_seed).TruthAt(sim::kStartTime).map_from_base;
  const auto guess = [&](std::string_view kind, const Eigen::Vector2d& off, double turn) {
    start.guess_kind = kind;
    start.guess = LevelPose(truth.translation() + Eigen::Vector3d(off.x(), off.y(), 0),
                            Yaw(truth.linear()) + turn);
  };
  const double inward = truth.translation().x() < yard.length_m() / 2 ? 1 : -1;
  switch (index % 6) {
    case 0:
      guess("whole bays off", {inward * sim::kBayLengthM * std::ceil(random.Uniform(0, 3)), 0}, 0);
      break;
    case 1:
      guess("in the next lane",
            {0, y < sim::kLanePitchM / 2 ? sim::kLanePitchM : -sim::kLanePitchM}, 0);
      break;
    case 2:
      guess("facing back", random.Step(0, 1), std::numbers::pi);
      break;
    case 3:
      guess("metres off", random.Step(1, 15), Radians(15) * (index % 4 - 2));
      break;
    default:
      start.guess_kind = "none";
  }
  return start;
}

}  // namespace pilotage
