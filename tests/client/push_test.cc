#include <algorithm>

#include "core/map/map_builder.h"
#include "storage/submap_codec.h"
#include "tests/client/link_fixture.h"
#include "tests/client/stand_in_server.h"
#include "tests/storage/file_size_limit.h"
#include "tools/sim/simulation.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::SizeIs;
using Script = StandInServer::Script;
using Versions = std::vector<std::uint64_t>;

// Of the three tiles around column x, from left to right; 0 for one that is missing.
Versions VersionsAt(ServerTiles& tiles, int x) {
  Versions versions(3);
  const auto view = tiles.ViewAround(At(x));
  for (const auto& tile : view->tiles())
    versions.at(tile->tile().id.x - x + 1) = tile->tile().version;
  return versions;
}

class PushTest : public LinkTest {
 protected:
  PushTest() {
    options.address = server.address();
    Publish({0, 1, 2, 3, 4, 5, 6, 7, 8, 9});
  }
  void Publish(std::initializer_list<int> columns) {
    std::vector<Tile> tiles;
    for (const int x : columns) tiles.push_back(PillarTile({x, 0}));
    server.Publish(tiles);
  }
  std::unique_ptr<ServerTiles> ConnectLiveAt(int x) {
    options.replay = false;
    auto tiles = Connect();
    EXPECT_TRUE(Eventually([&] {
      return VersionsAt(*tiles, x) == Versions{1, 1, 1} && server.script().watchers > 0;
    }));
    return tiles;
  }

  StandInServer server;
};

TEST_F(PushTest, TilesOfOneChangeComeIntoViewTogetherWithoutAGap) {
  const auto tiles = ConnectLiveAt(1);
  EXPECT_EQ(tiles->version_in_use(), 1);
  server.Change([](Script& script) { script.withheld = TileId{2, 0}; });
  const auto cached = [&] { return Contents(FilesIn(scratch / "state/tiles", "_1_0.tile").at(0)); };
  const std::string before = cached();
  Publish({1, 2});
  ASSERT_TRUE(Eventually([&] { return cached() != before; }));
  for (int look = 0; look < 20; ++look) {
    ASSERT_THAT(VersionsAt(*tiles, 1), ElementsAre(1, 1, 1));
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  EXPECT_EQ(tiles->version_in_use(), 1);

  server.Change([](Script& script) { script.withheld.reset(); });
  ASSERT_TRUE(Eventually([&] { return VersionsAt(*tiles, 1) != Versions{1, 1, 1}; }));
  EXPECT_THAT(VersionsAt(*tiles, 1), ElementsAre(1, 2, 2));
  EXPECT_EQ(tiles->version_in_use(), 2);
  EXPECT_EQ(tiles->map_changes(), 0);
  EXPECT_THAT(Warnings(), IsEmpty());
}

TEST_F(PushTest, BurstOfVersionsIsNeverSeenInPart) {
  const auto tiles = ConnectLiveAt(1);
  const std::jthread publisher([&] {
    for (int i = 0; i < 40; ++i) {
      Publish({0, 2});
      std::this_thread::sleep_for(std::chrono::milliseconds(i % 8));
    }
  });
  while (tiles->version_in_use() < 41) {
    const Versions versions = VersionsAt(*tiles, 1);
    const std::uint64_t version = tiles->version_in_use();
    ASSERT_THAT(versions, ElementsAre(version, 1, version));
    std::this_thread::yield();
  }
}

TEST_F(PushTest, ChangeElsewhereCostsNeitherListNorTilesNorPoles) {
  const auto tiles = ConnectLiveAt(1);
  ASSERT_TRUE(Eventually([&] { return tiles->Poles() != nullptr; }));
  const auto view = tiles->ViewAround(At(1));
  Script before;
  // The first version may race with the start of the watch.
  for (const std::uint64_t version : {2, 3}) {
    before = server.script();
    Publish({9});
    ASSERT_TRUE(Eventually(
        [&] { return tiles->ViewAround(At(1)) == view && tiles->version_in_use() == version; }));
  }
  const Script after = server.script();
  EXPECT_EQ(after.lists_sent, before.lists_sent);
  EXPECT_EQ(after.poles_sent, 1);
  EXPECT_EQ(std::count(after.tiles_sent.begin(), after.tiles_sent.end(), TileId{9, 0}), 0);
}

TEST_F(PushTest, VehicleThatWasOfflineFetchesJustWhatChangedWhenItNeedsIt) {
  for (const int x : {1, 4, 7, 8}) VersionsAt(*Connect(), x);
  Publish({1, 8});
  server.Change([](Script& script) { script.tiles_sent.clear(); });
  const auto tiles = Connect();
  EXPECT_THAT(VersionsAt(*tiles, 1), ElementsAre(1, 2, 1));
  EXPECT_THAT(server.script().tiles_sent, ElementsAre(TileId{1, 0}));
  EXPECT_THAT(VersionsAt(*tiles, 8), ElementsAre(1, 2, 1));
  EXPECT_THAT(server.script().tiles_sent, SizeIs(2));
}

TEST_F(PushTest, OutdatedTilesAndPolesServeWhileTheServerIsDown) {
  VersionsAt(*Connect(), 8);
  EXPECT_THAT(*Connect()->Poles(), SizeIs(10));
  Publish({8, 10});
  EXPECT_EQ(Connect()->map_info()->version, 2);
  const DeadPort port(false);
  options.address = port.address();
  const auto tiles = Connect();
  EXPECT_THAT(VersionsAt(*tiles, 8), ElementsAre(1, 1, 1));
  EXPECT_EQ(tiles->version_in_use(), 0);
  EXPECT_THAT(*tiles->Poles(), SizeIs(10));
}

TEST_F(PushTest, PolesFollowTheVersionWithoutAGap) {
  const auto tiles = ConnectLiveAt(1);
  ASSERT_TRUE(Eventually([&] { return tiles->Poles() != nullptr; }));
  Publish({10});
  EXPECT_TRUE(Eventually([&] {
    const auto poles = tiles->Poles();
    return poles == nullptr || poles->size() != 10;
  }));
  ASSERT_NE(tiles->Poles(), nullptr);
  EXPECT_THAT(*tiles->Poles(), SizeIs(11));
}

TEST_F(PushTest, FullDiskKeepsTheOldCopyAndStillGetsTheNewVersion) {
  VersionsAt(*Connect(), 1);
  Publish({1});
  Versions versions;
  {
    const FileSizeLimit full(10);
    versions = VersionsAt(*Connect(), 1);
  }
  EXPECT_THAT(versions, ElementsAre(1, 2, 1));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("cannot write")));
  EXPECT_THAT(FilesIn(scratch / "state/tiles", "_1_0.tile"), SizeIs(1));
}

std::vector<Tile> TilesOf(const sim::Simulation& simulation) {
  MapBuilder builder;
  for (const MapPoint& point : simulation.Survey()) builder.Add(point);
  std::vector<Tile> tiles;
  for (const TileId id : builder.TileIds()) tiles.push_back(builder.Build(id, 1));
  return tiles;
}

// A drive of some 45 m, past a wall that is not on the map.
class DriveTest : public LinkTest {
 protected:
  DriveTest() {
    scenario.duration_s = 10;
    const Eigen::Vector2d start = scenario.route.waypoints.front();
    scenario.at_drive.objects = {
        {{start + Eigen::Vector2d(25, 7.5), {20, 0.4}, 0, false}, 3, 0.4F}};
    server.Publish(TilesOf(sim::Simulation(scenario, 1)));
    options.address = server.address();
  }

  // Calls `halfway` once, and then waits for the vehicle to have heard of the server's map.
  std::vector<Estimate> Drive(ServerTiles& link, const std::function<void()>& halfway) {
    sim::Simulation simulation(scenario, 1);
    std::vector<Estimate> estimates;
    Onboard onboard = link.MakeOnboard(simulation.rig(), {}, simulation.RoughStart(),
                                       [&](const Estimate& each) { estimates.push_back(each); });
    bool called = false;
    while (std::optional<Measurement> next = simulation.Next()) {
      if (TimeOf(*next) >= kHalfway && !std::exchange(called, true)) {
        halfway();
        const MapInfo map = server.map();
        EXPECT_TRUE(Eventually([&] {
          return link.map_info()->id == map.id && link.map_info()->version == map.version;
        }));
      }
      onboard.Push(*std::move(next));
    }
    onboard.Finish();
    EXPECT_TRUE(link.Finish());
    return estimates;
  }

  static constexpr TimeNs kHalfway = sim::kStartTime + 5'000'000'000;
  sim::Scenario scenario = sim::NamedScenario("rolling").value();
  StandInServer server;
};

TEST_F(DriveTest, NewVersionCausesNoJumpInThePose) {
  sim::Scenario resurveyed = scenario;
  resurveyed.at_survey = scenario.at_drive;
  const sim::Simulation truth(resurveyed, 1);
  const auto link = Connect();
  const std::vector<Estimate> estimates = Drive(*link, [&] { server.Publish(TilesOf(truth)); });
  EXPECT_EQ(link->version_in_use(), 2);
  EXPECT_EQ(link->map_changes(), 0);
  const auto error = [&](const Estimate& estimate) -> Eigen::Vector3d {
    return estimate.map_from_base.translation() -
           truth.TruthAt(estimate.time).map_from_base.translation();
  };
  ASSERT_GT(estimates.back().time, kHalfway + Nanoseconds(4));
  for (std::size_t i = 1; i < estimates.size(); ++i) {
    if (estimates[i].time < kHalfway - Nanoseconds(1)) continue;
    ASSERT_EQ(estimates[i].status, TrackingStatus::kTracking) << estimates[i].reason;
    ASSERT_LT((error(estimates[i]) - error(estimates[i - 1])).norm(), 0.02) << i;
  }
  const SubmapCounts submaps = link->counts().submaps;
  EXPECT_GT(submaps.made, 0);
  EXPECT_EQ(submaps.counted, submaps.made);
  EXPECT_EQ(submaps.sweeps_dropped, 0);
}

TEST_F(DriveTest, ReplayMakesTheSameSubmapsEachTime) {
  scenario.duration_s = 4;
  for (int run = 0; run < 2; ++run) Drive(*Connect(), [] {});
  const std::vector<StandInServer::Upload> uploads = server.script().uploads;
  ASSERT_THAT(uploads, SizeIs(2));
  EXPECT_TRUE(uploads[0].parcel.encoded == uploads[1].parcel.encoded);
}

TEST_F(DriveTest, SubmapsKeepTheIdOfTheMapThatTheyWereMadeOn) {
  scenario.duration_s = 12;
  const std::string old_id = server.map().id;
  Drive(*Connect(), [&] { server.Rename(); });
  std::set<std::string> ids;
  for (const StandInServer::Upload& upload : server.script().uploads) {
    const change::Submap submap = DecodeSubmap(upload.parcel.encoded).value();
    ids.insert(upload.parcel.map_id);
    if (upload.parcel.map_id == old_id) {
      EXPECT_LT(submap.end, kHalfway);
    } else {
      EXPECT_GT(submap.begin, kHalfway - Nanoseconds(0.3));
    }
  }
  EXPECT_EQ(ids, (std::set{old_id, server.map().id}));
}

}  // namespace
}  // namespace pilotage
