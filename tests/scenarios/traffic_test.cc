// The whole pipeline among vehicles and people.
#include <cstdint>
#include <vector>

#include "tests/scenarios/drive.h"

namespace pilotage {
namespace {

using On = FalseMover::On;

// Past the stacks of one lane, at speed from x = 20.
sim::Scenario Among(const std::vector<sim::Actor>& actors, double speed_mps, double duration_s) {
  sim::Scenario scenario;
  scenario.yard = {.lanes = 1, .bays = 3};
  scenario.route.waypoints = {{20, 0}, {100, 0}};
  scenario.route.speed_mps = speed_mps;
  scenario.route.rolling = true;
  scenario.traffic.headway_s = 0;
  scenario.traffic.actors = actors;
  scenario.duration_s = duration_s;
  return scenario;
}

sim::Actor AlongX(ObjectClass kind, double x, double y, double speed_mps) {
  return {.kind = kind, .waypoints = {{x, y}, {x + 1, y}}, .speed_mps = speed_mps};
}

// From `from_s` on.
ObjectScore Score(const sim::Scenario& scenario, TrialResult result, double from_s) {
  std::erase_if(result.objects, [&](const JudgedObjects& each) {
    return Seconds(each.time - sim::kStartTime) < from_s;
  });
  EXPECT_GT(result.objects.size(), 50);
  return ScoreObjects(result.objects, sim::Simulation(scenario, /*seed=*/1).structures());
}

TEST(Traffic, AConvoyDoesNotHoldThePoseBack) {
  sim::Scenario scenario = Named("convoy");
  scenario.duration_s = 25;
  ExpectCloseAndHonest(Drive(scenario));
}

TEST(Traffic, ACreepingTruckIsMovingAndAParkedOneIsNot) {
  const sim::Scenario scenario = Among(
      {AlongX(ObjectClass::kTruck, 42, 4.7, 0.2), AlongX(ObjectClass::kTruck, 42, -4.7, 0)}, 2, 12);
  const ObjectScore score = Score(scenario, Drive(scenario), 5);
  EXPECT_GT(score.each.at(1).figures.found_creeping.value(), 0.9);
  EXPECT_GT(score.each.at(2).figures.tracked.value(), 0.9);
  EXPECT_EQ(score.CountFalseMovers(On::kStandingObject), 0);
}

TEST(Traffic, StacksThatComeIntoViewAreNeverMovers) {
  // The truck uncovers them as it goes.
  const sim::Scenario scenario = Among({AlongX(ObjectClass::kTruck, 10, 4.7, 8)}, 5, 12);
  const ObjectScore score = Score(scenario, Drive(scenario), 0);
  EXPECT_GT(score.vehicles.tracked.value(), 0.5);
  EXPECT_EQ(score.CountFalseMovers(On::kStructure), 0);
}

TEST(Traffic, AnIdSurvivesAShortOcclusion) {
  // A car crosses ahead of the standing vehicle, behind a wall.
  sim::Scenario scenario =
      Among({{.kind = ObjectClass::kCar, .waypoints = {{43, -14}, {43, 0}}, .speed_mps = 4}}, 5, 6);
  scenario.yard.bare_to_m = 70;
  scenario.route.stops = {{-1, sim::kForever}};
  scenario.at_drive.objects = {{{{39.5, 0}, {0.3, 6.5}}, 2.5}};
  scenario.at_survey = scenario.at_drive;
  const TrialResult result = Drive(scenario);
  const auto hidden =
      std::count_if(result.objects.begin(), result.objects.end(),
                    [](const JudgedObjects& each) { return each.truth[0].returns == 0; });
  ASSERT_GE(hidden, 6);
  const FollowedObject car = Score(scenario, result, 1).each.at(1);
  EXPECT_GT(car.figures.tracked.value(), 0.9);
  EXPECT_EQ(car.ids.size(), 1);
}

TEST(Traffic, BoxesThatArriveLateStillGiveTheObjectsOfNow) {
  const sim::Scenario scenario = Among({AlongX(ObjectClass::kCarrier, 15, 4.5, 6)}, 3, 8);
  const TrialResult result = Drive(scenario, [](Trial& trial) {
    trial.options.localizer.tracker.given_boxes = true;
    trial.boxes_delay_s = 0.4;
  });
  EXPECT_EQ(result.dropped_detections, 0);
  const TrackFigures carrier = Score(scenario, result, 3).vehicles;
  EXPECT_GT(carrier.tracked.value(), 0.9);
  EXPECT_GT(carrier.right_state.value(), 0.9);
  EXPECT_LT(carrier.centre_m.mean(), 0.5);  // it goes 2.4 m while its box is on the way
  EXPECT_LT(carrier.MeanSpeedError(), 0.2);
  EXPECT_EQ(carrier.id_switches, 0);
}

}  // namespace
}  // namespace pilotage
