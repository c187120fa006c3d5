#include <gmock/gmock.h>

#include "tests/scenarios/drive.h"
#include "tools/trial/random_start.h"

namespace pilotage {
namespace {

using testing::HasSubstr;

sim::Scenario Briefly(std::string_view name, double duration_s = 10) {
  sim::Scenario scenario = Named(name);
  scenario.duration_s = duration_s;
  return scenario;
}

void NoGuess(Trial& trial) { trial.start.reset(); }

void ExpectNeverOffered(const TrialResult& result, const char* reason) {
  EXPECT_EQ(ScoreDrive(result.estimates).protection_m.count(), 0);
  EXPECT_EQ(result.estimates.back().estimate.status, TrackingStatus::kInitializing);
  EXPECT_THAT(std::string(result.estimates.back().estimate.reason), HasSubstr(reason));
}

TEST(Starts, StandingWithNoGuess) {
  sim::Scenario scenario = Briefly("rolling");
  scenario.route.stops = {{-100, sim::kForever}};
  const TrialResult result = Drive(scenario, NoGuess);
  ExpectCloseAndHonest(result, 0.5);
  EXPECT_FALSE(result.estimates.front().estimate.has_pose);
}

TEST(Starts, MovingWithNoGuess) { ExpectCloseAndHonest(Drive(Briefly("rolling"), NoGuess), 0.5); }

TEST(Starts, OnPaintAloneFromAGuess) {
  sim::Scenario scenario = Briefly("apron");
  scenario.route.waypoints.front().x() = 190;
  ExpectCloseAndHonest(Drive(scenario), 0.7);
}

TEST(Starts, WrongGuessesAreOverruled) {
  sim::Yard yard{.lanes = 2, .bays = 6};
  yard.stacks_in_map = yard.restacked = true;
  MemoryTiles tiles(sim::Simulation(DrawStart(yard, 1, 0).scenario, 1).Survey());
  for (int index = 0; index < 4; ++index) {
    const RandomStart start = DrawStart(yard, 1, index);
    SCOPED_TRACE(start.guess_kind);
    sim::Simulation simulation(start.scenario, 1);
    Trial trial = UsualTrial(simulation, &tiles);
    trial.start = start.guess;
    ExpectCloseAndHonest(RunTrial(simulation, trial), 0.1);
  }
}

TEST(Starts, AmbiguousYardStaysInitializingAndSaysWhy) {
  ExpectNeverOffered(Drive(Briefly("twins", 15), NoGuess), "several places");
}

TEST(Starts, GuessSettlesAnAmbiguousYard) { ExpectCloseAndHonest(Drive(Briefly("twins")), 0.5); }

TEST(Starts, CircleOutsideTheTruePlaceFindsNothing) {
  const auto circle = [](const Eigen::Vector2d& off) {
    return [=](Trial& trial) {
      trial.options.localizer.start_area = {trial.start->translation().head<2>() + off, 12};
      trial.start.reset();
    };
  };
  ExpectCloseAndHonest(Drive(Briefly("short"), circle({8, 3})), 0.5);
  ExpectNeverOffered(Drive(Briefly("short"), circle({35, 0})), "no place");
}

auto Hint(const Eigen::Vector2d& off, double radius_m) {
  return [=](Trial& trial) {
    trial.options.localizer.start_area = {trial.start->translation().head<2>() + off, radius_m,
                                          true};
    trial.start.reset();
  };
}

TEST(Starts, HintSettlesAnAmbiguousYard) {
  ExpectCloseAndHonest(Drive(Briefly("twins"), Hint({2, 1}, 6)), 0.5);
}

TEST(Starts, WrongHintHidesNothing) {
  ExpectCloseAndHonest(Drive(Briefly("short"), Hint({35, 0}, 20)), 0.5);
}

TEST(Starts, AnotherYardsMapIsNeverBelieved) {
  sim::Simulation simulation(Briefly("short", 20), 1);
  MemoryTiles other(sim::Simulation(Named("short"), 2).Survey());
  ExpectNeverOffered(RunTrial(simulation, UsualTrial(simulation, &other)), "");
}

}  // namespace
}  // namespace pilotage
