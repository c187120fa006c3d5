#include "tools/trial/random_changes.h"

#include <algorithm>
#include <vector>

#include "tools/sim/random.h"
#include "tools/sim/simulation.h"
#include "tools/trial/submap_pass.h"

namespace pilotage {
namespace {

enum class Thing : std::uint8_t { kStack, kWall, kBarrier, kBox, kPillar, kRaisedGround };
constexpr int kThings = 6;

constexpr int kBays = 4;
constexpr double kVergeM = 7.8;  // from the lane's middle: between the trucks and the stacks
constexpr double kFirstRowM = 10.7;

sim::Object DrawObject(Thing thing, const Eigen::Vector2d& place, sim::Random& random) {
  sim::Object object;
  sim::Footprint& footprint = object.footprint;
  footprint.centre = place + random.Step(0, 0.3);
  footprint.yaw_rad = random.Uniform(-0.1, 0.1);
  object.reflectivity = static_cast<float>(random.Uniform(0.15, 0.6));
  switch (thing) {
    case Thing::kBarrier:
      footprint.size = Eigen::Vector2d{random.Uniform(1, 6), 0.5};
      break;
    case Thing::kBox:
      footprint.size = Eigen::Vector2d{random.Uniform(1, 1.5), random.Uniform(1, 1.5)};
      footprint.yaw_rad = random.Uniform(0, 3);
      object.height_m = random.Uniform(1, 1.5);
      break;
    case Thing::kPillar:
      footprint.size.setConstant(random.Uniform(0.2, 0.5));
      footprint.round = true;
      object.height_m = random.Uniform(1.6, 3);
      break;
    case Thing::kRaisedGround:
      // Not even a survey takes a narrower step for ground.
      footprint.size = Eigen::Vector2d{random.Uniform(2, 5), 2};
      object.height_m = random.Uniform(0.12, 0.25);
      object.reflectivity = 0.14F;
      break;
    default:
      footprint.size = Eigen::Vector2d{random.Uniform(1, 8), random.Uniform(0.15, 0.4)};
      object.height_m = random.Uniform(1.6, 3);
  }
  return object;
}

sim::Paint DrawPaint(double x, sim::Random& random) {
  sim::Paint paint;
  paint.footprint.centre = Eigen::Vector2d{x + random.Uniform(-5, 5), random.Uniform(-4, 4)};
  paint.footprint.size = Eigen::Vector2d{random.Uniform(1, 4), random.Uniform(1, 2)};
  paint.footprint.yaw_rad = random.Uniform(-0.5, 0.5);
  paint.reflectivity = static_cast<float>(random.Uniform(0.5, 0.8));
  return paint;
}

}  // namespace

sim::Scenario DrawChangedYard(std::uint64_t seed) {
  sim::Scenario scenario = OneLane(kBays);
  const std::vector<sim::Structure> standing = sim::Simulation(scenario, seed).structures();
  sim::Random random = sim::Random(seed).Fork("changes");
  const auto either_day = [&]() -> sim::Works& {
    return random.Chance(0.5) ? scenario.at_survey : scenario.at_drive;
  };

  // One thing on each side of each half bay, but for those at the lane's ends. The kinds take
  // turns, and a wall stands in for a stack where the seed gives none.
  int turn = static_cast<int>(random.Uniform(0, kThings));
  for (const double side : {-1.0, 1.0}) {
    for (int half = 1; half + 1 < 2 * kBays; ++half) {
      const double x = (half + 0.5) * sim::kBayLengthM / 2;
      const auto thing = static_cast<Thing>(turn++ % kThings);
      const Eigen::Vector2d slot(x, side * kFirstRowM);
      const auto covers = [&](const sim::Structure& each) { return each.Covers(slot); };
      sim::Works& works = either_day();
      if (thing == Thing::kStack && std::any_of(standing.begin(), standing.end(), covers)) {
        works.cleared.push_back(slot);
      } else {
        works.objects.push_back(DrawObject(thing, {x, side * kVergeM}, random));
      }
    }
    turn += 2;
  }
  for (const double x : {30, 57, 83, 110}) {
    const sim::Paint paint = DrawPaint(x, random);
    either_day().paint.push_back(paint);
  }

  std::vector<Eigen::Vector2d> pillars;
  for (const sim::Structure& each : standing) {
    if (each.kind == sim::Structure::Kind::kPillar) pillars.push_back(each.Centre());
  }
  const double chosen = random.Uniform(0, static_cast<double>(pillars.size()));
  scenario.at_drive.cleared.push_back(pillars[static_cast<int>(chosen)]);
  return scenario;
}

}  // namespace pilotage
