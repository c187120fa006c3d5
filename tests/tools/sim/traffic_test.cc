#include <algorithm>
#include <cmath>
#include <optional>
#include <variant>
#include <vector>

#include <gtest/gtest.h>

#include "tools/sim/detector.h"
#include "tools/sim/simulation.h"

namespace pilotage::sim {
namespace {

TimeNs At(double time_s) { return kStartTime + Nanoseconds(time_s); }

Structure Standing(const Box& box) {
  return {.outline = Rectangle(box.centre.head<2>(), box.size.head<2>(), box.yaw_rad)};
}

bool ReachesInto(const Structure& a, const Structure& b) {
  return std::any_of(a.outline.begin(), a.outline.end(),
                     [&](const Eigen::Vector2d& corner) { return b.Covers(corner, 0.05); });
}

TEST(RoadUsers, NobodyRunsIntoAnything) {
  for (const char* name : {"convoy", "traffic"}) {
    const Simulation simulation(*NamedScenario(name), 2);
    for (TimeNs time = kStartTime; time < simulation.end_time(); time += Nanoseconds(0.25)) {
      std::vector<Structure> others = simulation.structures();
      others.push_back(
          Standing(Placed(simulation.TruthAt(time).map_from_base, Box{{0, 0, 0}, {15, 3, 2}, 0})));
      for (const TrueObject& truth : simulation.ObjectsAt(time)) {
        const Structure own = Standing(truth.object.box);
        for (const Structure& other : others) {
          ASSERT_FALSE(ReachesInto(own, other) || ReachesInto(other, own))
              << name << ": " << truth.object.id << " at " << Seconds(time - kStartTime);
        }
        others.push_back(own);
      }
    }
  }
}

TEST(RoadUsers, VelocityIsTheChangeOfPlaceThroughTurnsAndStops) {
  const Simulation simulation(*NamedScenario("traffic"), 1);
  for (TimeNs time = At(1); time < simulation.end_time(); time += Nanoseconds(0.5)) {
    const std::vector<TrueObject> later = simulation.ObjectsAt(time + Nanoseconds(0.001));
    for (const TrueObject& truth : simulation.ObjectsAt(time)) {
      const Eigen::Vector3d step =
          later[truth.object.id - 1].object.box.centre - truth.object.box.centre;
      ASSERT_LT((1000 * step.head<2>() - truth.object.velocity).norm(), 0.01);
    }
  }
}

TEST(RoadUsers, TheConvoyKeepsItsPlaces) {
  const Simulation simulation(*NamedScenario("convoy"), 1);
  for (const double time_s : {17.0, 29.0, 33.0, 44.0}) {
    const Eigen::Vector3d ahead = simulation.ObjectsAt(At(time_s))[0].object.box.centre -
                                  simulation.TruthAt(At(time_s)).map_from_base.translation();
    EXPECT_NEAR(ahead.x(), 21, 0.01) << time_s;
  }
}

TEST(RoadUsers, ATurningCarriersReturnsLieInItsBoxAtTheirOwnTimesAndAreCounted) {
  Scenario scenario = *NamedScenario("traffic");
  scenario.traffic.actors = {{.waypoints = {{0, 17}, {0, 5}, {-50, 5}}, .speed_mps = 8}};
  scenario.duration_s = 1.5;
  scenario.faults.dropouts = {{Sensor::kFrontLidar, {}}, {Sensor::kRearLidar, {0, 1.3}}};
  Simulation simulation(scenario, 1);
  EXPECT_EQ(simulation.ObjectsAt(At(0))[0].returns, 0);
  Sweep sweep;
  while (const std::optional<Measurement> next = simulation.Next()) {
    if (const Sweep* each = std::get_if<Sweep>(&*next)) sweep = *each;
  }
  int inside = 0;
  for (const LidarPoint& point : sweep.points) {
    const TimeNs time = sweep.time - Nanoseconds(point.age_s);
    const Box box = simulation.ObjectsAt(time)[0].object.box;
    const Eigen::Vector3d in_box =
        LevelPose(box.centre, box.yaw_rad).inverse() * simulation.TruthAt(time).map_from_base *
        simulation.rig().lidars[1].base_from_lidar * point.position.cast<double>();
    if (std::abs(in_box.x()) < 7.58 && std::abs(in_box.y()) < 1.58 && in_box.z() > -0.7) ++inside;
  }
  EXPECT_GT(inside, 500);
  // Those on the wheels' lowest part were left out with the ground.
  EXPECT_NEAR(simulation.ObjectsAt(sweep.time)[0].returns, inside, 0.04 * inside);
}

TEST(Detector, HasNoiseFlipsMissesAndFalseBoxesAndCannotSeeWhatIsHidden) {
  constexpr int kFrames = 2000;
  const Box box{{120, 50, 2}, {16.5, 2.5, 4}, 0};
  const std::vector<TrueObject> truth = {{{.id = 1, .kind = ObjectClass::kTruck, .box = box}, 500},
                                         {{.id = 2, .kind = ObjectClass::kCarrier, .box = box}, 0}};
  double seen = 0;
  double flipped = 0;
  double ghosts = 0;
  double squares = 0;
  for (int frame = 0; frame < kFrames; ++frame) {
    for (const Detection& each :
         Detect(At(0.1 * frame), LevelPose({100, 50, 0}, 0), truth, Random(1)).found) {
      ASSERT_TRUE(IsSound(each));
      ASSERT_NE(each.kind, ObjectClass::kCarrier);
      if (each.kind != ObjectClass::kTruck) {
        ++ghosts;
        continue;
      }
      ++seen;
      if (std::abs(each.box.yaw_rad) > 2) ++flipped;
      squares += Square(each.box.centre.x() - 20);
    }
  }
  EXPECT_NEAR(seen / kFrames, 0.945, 0.02);
  EXPECT_NEAR(flipped / seen, 0.03, 0.015);
  EXPECT_NEAR(std::sqrt(squares / seen), 0.15, 0.015);
  EXPECT_NEAR(ghosts / kFrames, 0.5, 0.1);
}

}  // namespace
}  // namespace pilotage::sim
