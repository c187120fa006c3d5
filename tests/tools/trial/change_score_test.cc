// The change benchmark's judge, on maps whose faults are known.
#include "tools/trial/change_score.h"

#include <set>
#include <string>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tools/trial/memory_tiles.h"
#include "tools/trial/random_changes.h"
#include "tools/trial/submap_pass.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

MapView MapOf(const std::vector<MapPoint>& survey) {
  return *MemoryTiles(survey).Probe({70, 0}, 120);
}

TEST(TrueChanges, ANewSurveyShowsEverySeededChangeAndTheOldOneNone) {
  sim::Scenario yard = DrawChangedYard(1);
  const MapView old_map = MapOf(sim::Simulation(yard, 1).Survey());
  const std::vector<TrueChange> changes = FindTrueChanges(yard, 1, old_map);
  yard.at_survey = yard.at_drive;
  const MapView new_map = MapOf(sim::Simulation(yard, 1).Survey());

  EXPECT_EQ(changes.size(), 17);
  std::set<std::string> things;
  for (const TrueChange& each : changes) {
    things.insert(each.kind.substr(0, each.kind.find(' ')));
    EXPECT_EQ(each.ShareShownBy(old_map), 0) << each.Describe();
    EXPECT_GT(each.ShareShownBy(new_map), 0.65) << each.Describe();
  }
  EXPECT_THAT(things, ElementsAre("barrier", "box", "ground", "paint", "pillar", "stack", "wall"));
}

TEST(TrueChanges, OnlyWhatFacesTheLaneIsVisible) {
  sim::Scenario yard = OneLane(1);
  yard.at_drive.objects = {{{{10, 8}, {4, 2}}, 2}};
  yard.at_drive.objects.push_back({{{20, -7}, {80, 0.2}}, 3});
  yard.at_drive.objects.push_back({{{10, -9}, {1, 1}}, 1});
  const std::vector<TrueChange> changes = FindTrueChanges(yard, 1, MapView());
  ASSERT_EQ(changes.size(), 3);
  EXPECT_GT(changes[0].visible.size(), 100);
  for (const Probe& probe : changes[0].visible) EXPECT_LT(probe.position.y(), 8.99);
  EXPECT_TRUE(changes[2].visible.empty());
}

TEST(ChangeScore, TellsTrueCellsFromFalseAndCountsThePasses) {
  sim::Scenario yard = OneLane(1);
  yard.at_drive.objects = {{{{10, 8.2}, {4, 0.1}}, 2}};
  std::vector<MapPoint> survey = sim::Simulation(yard, 1).Survey();
  const auto add_wall = [&](double from_x, int length_dm, double y) {
    for (int along = 0; along < length_dm; ++along) {
      for (int up = 0; up < 15; ++up) {
        survey.push_back({{from_x + 0.05 + 0.1 * along, y, 0.55 + 0.1 * up}, 40});
      }
    }
  };
  const MapView surveyed = MapOf(survey);
  ChangeScore score(FindTrueChanges(yard, 1, surveyed), surveyed);
  score.AfterPass(surveyed);
  EXPECT_EQ(score.true_cells().whole, 0);
  EXPECT_THAT(score.shown_since(), ElementsAre(0));

  add_wall(8, 40, 8.2);
  add_wall(20, 10, -3.2);
  score.AfterPass(MapOf(survey));
  EXPECT_EQ(score.true_cells().part, 8 * 3);
  EXPECT_EQ(score.true_cells().whole, 10 * 3);
  EXPECT_EQ(score.true_rewrites().value(), 0.5);
  EXPECT_THAT(score.faults(), ElementsAre(HasSubstr("6 cells appeared in x 20.")));
  EXPECT_THAT(score.shown_since(), ElementsAre(2));

  score.AfterPass(surveyed);
  EXPECT_THAT(score.shown_since(), ElementsAre(0));
}

}  // namespace
}  // namespace pilotage
