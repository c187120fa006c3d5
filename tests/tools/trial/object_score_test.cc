#include "tools/trial/object_score.h"

#include <vector>

#include <gtest/gtest.h>

namespace pilotage {
namespace {

using On = FalseMover::On;

Object Truck(std::int64_t id, double x, double y, double speed_mps) {
  return {.id = id,
          .kind = ObjectClass::kTruck,
          .box = {{x, y, 2}, {16, 2.5, 4}, 0},
          .velocity = {speed_mps, 0},
          .moving = speed_mps > 0};
}

TEST(ObjectScore, OneFacePairsWithItsTruckAndTheCentreErrorIsToldApart) {
  Object face = Truck(7, 12, 5, 3.5);
  face.box.size.x() = 0.1;
  const std::vector<JudgedObjects> drive = {
      {.found = {face}, .truth = {{Truck(1, 20, 5, 3), 100}}}};
  const ObjectScore score = ScoreObjects(drive, {});
  EXPECT_EQ(score.vehicles.tracked.value(), 1);
  EXPECT_EQ(score.vehicles.centre_m.mean(), 8);
  EXPECT_EQ(score.vehicles.MeanSpeedError(), 0.5);
  EXPECT_TRUE(score.false_movers.empty());
  EXPECT_EQ(score.mot.misses, 1);
}

TEST(ObjectScore, WhatIsHiddenOrFarIsNotOwed) {
  const std::vector<JudgedObjects> drive = {
      {.found = {Truck(7, 0, 5, 3)},
       .truth = {{Truck(1, 0, 5, 3), 0}, {Truck(2, 31, 0, 3), 100}, {Truck(3, 0, -5, 3), 1}}}};
  const ObjectScore score = ScoreObjects(drive, {});
  EXPECT_EQ(score.vehicles.tracked.whole, 1);
  EXPECT_EQ(score.vehicles.tracked.part, 0);
  EXPECT_EQ(score.mot.false_tracks, 0);
}

TEST(ObjectScore, FalseMoversAreToldByWhatTheyAreOn) {
  const std::vector<sim::Structure> stack = {{.outline = sim::Rectangle({0, 11}, {12, 2.4}, 0)}};
  const JudgedObjects now{
      .found = {Truck(7, 0, 9, 1), Truck(8, 0, -5, 1), Truck(9, 50, 0, 1), Truck(10, 80, 0, 0)},
      .truth = {{Truck(1, 0, -5, 0), 100}}};
  const ObjectScore score = ScoreObjects(std::vector{now, now}, stack);
  for (const On on : {On::kStructure, On::kStandingObject, On::kNothing})
    EXPECT_EQ(score.CountFalseMovers(on), 1);
  EXPECT_EQ(score.false_movers[0].instants, 2);
  EXPECT_EQ(score.vehicles.right_state.part, 0);
}

TEST(ObjectScore, ANewIdIsASwitchAndStartsANewPiece) {
  const auto at = [](double x, std::int64_t id, double error_m) {
    return JudgedObjects{.found = {Truck(id, x + error_m, 5, 3)},
                         .truth = {{Truck(1, x, 5, 3), 100}}};
  };
  const ObjectScore score = ScoreObjects(std::vector{at(0, 7, 0), at(5, 7, 0.5), at(10, 8, 3)}, {});
  EXPECT_EQ(score.vehicles.id_switches, 1);
  EXPECT_EQ(score.vehicles.drift.count(), 1);
  EXPECT_NEAR(score.vehicles.drift.mean(), 0.1, 1e-9);
}

}  // namespace
}  // namespace pilotage
