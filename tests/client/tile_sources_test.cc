#include <cstdlib>

#include "client/backoff.h"
#include "client/pose_keeper.h"
#include "client/pose_reporter.h"
#include "client/server_tiles.h"
#include "client/store_tiles.h"
#include "server/map_server.h"
#include "storage/map_info_codec.h"
#include "tests/client/link_fixture.h"

namespace pilotage {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::SizeIs;
using ::testing::UnorderedElementsAre;

std::vector<int> Columns(const std::shared_ptr<const MapView>& view) {
  std::vector<int> columns;
  for (const auto& tile : view->tiles()) columns.push_back(tile->tile().id.x);
  return columns;
}

std::vector<std::string> Encoded(const std::shared_ptr<const MapView>& view) {
  std::vector<std::string> tiles;
  for (const auto& tile : view->tiles()) tiles.push_back(*EncodeTile(tile->tile()));
  return tiles;
}

class TileSourceTest : public LinkTest {
 protected:
  void SetUp() override { ASSERT_THAT(WriteSampleMap(map, kLength), Says("OK")); }

  // On the same port as before, if there was one.
  void StartServer() {
    MapServerOptions serving;
    serving.map = map;
    serving.listen = options.address;
    server = MapServer::Start(serving).value();
    options.address = server->grpc_address();
  }
  void FillCache() const {
    const auto tiles = Connect();
    for (int x = 0; x < kLength; ++x) tiles->ViewAround(At(x));
  }

  static constexpr int kLength = 12;
  const std::filesystem::path map = scratch / "map";
  const std::filesystem::path cache = scratch / "state/tiles";
  std::unique_ptr<MapServer> server;
};

TEST_F(TileSourceTest, StoreKeepsOnlyTheTilesAroundAndReusesItsView) {
  const MapStore store = MapStore::Open(map).value();
  StoreTiles tiles(store);
  EXPECT_THAT(Columns(tiles.ViewAround(At(1))), ElementsAre(1, 0, 2));
  TileRequest nudged = At(1);
  nudged.position.x() += 1;
  EXPECT_EQ(tiles.ViewAround(At(1)), tiles.ViewAround(nudged));
  const std::weak_ptr<const IndexedTile> left_behind = tiles.ViewAround(At(1))->tiles()[0];
  EXPECT_THAT(Columns(tiles.ViewAround(At(50))), IsEmpty());
  EXPECT_TRUE(left_behind.expired());
  EXPECT_TRUE(tiles.status().ok());
}

TEST_F(TileSourceTest, StoreNamesADamagedTileAndLeavesItOut) {
  ASSERT_TRUE(FlipBitOnDisk(map, {2, 0}));
  const MapStore store = MapStore::Open(map).value();
  StoreTiles tiles(store);
  EXPECT_THAT(Columns(tiles.ViewAround(At(1))), ElementsAre(1, 0));
  EXPECT_THAT(tiles.status(), Says("tile (2, 0) is damaged"));
}

TEST_F(TileSourceTest, ReplayThroughAServerSeesWhatTheStoreGives) {
  StartServer();
  const MapStore store = MapStore::Open(map).value();
  StoreTiles local(store);
  const auto remote = Connect();
  EXPECT_EQ(remote->map_info()->tile_versions, store.info().tile_versions);
  for (const int x : {0, 1, 2, 9, 3, 11, 12, 40, 0, -1}) {
    EXPECT_EQ(Encoded(remote->ViewAround(At(x))), Encoded(local.ViewAround(At(x)))) << x;
  }
  EXPECT_THAT(Warnings(), IsEmpty());
}

TEST_F(TileSourceTest, ProxyVariablesAreIgnored) {
  const DeadPort proxy(false);
  setenv("grpc_proxy", ("http://" + proxy.address()).c_str(), 1);
  setenv("no_grpc_proxy", "", 1);
  StartServer();
  EXPECT_THAT(FetchMapInfo(options.address).status(), Says("OK"));
  unsetenv("grpc_proxy");
  unsetenv("no_grpc_proxy");
}

TEST_F(TileSourceTest, TilesAheadAreFetchedAndThoseBehindAreNot) {
  StartServer();
  {
    const auto tiles = Connect();
    tiles->ViewAround(At(5));
    ASSERT_TRUE(Eventually([&] { return FilesIn(cache, "_7_0.tile").size() == 1; }));
  }
  EXPECT_THAT(FilesIn(cache, "_3_0.tile"), IsEmpty());
}

TEST_F(TileSourceTest, CachedTilesAreNotDownloadedAgain) {
  StartServer();
  FillCache();
  const auto tiles = Connect();
  EXPECT_THAT(Columns(tiles->ViewAround(At(1))), ElementsAre(1, 0, 2));
  EXPECT_EQ(tiles->counts().tiles_downloaded, 0);
  EXPECT_GE(tiles->counts().tiles_from_cache, 3);
}

TEST_F(TileSourceTest, WithTheServerDownAReplayRunsOnItsCacheAndWarnsOnce) {
  StartServer();
  FillCache();
  const DeadPort port(false);
  options.address = port.address();
  const auto tiles = Connect();
  for (int x = 1; x + 1 < kLength; ++x) {
    EXPECT_THAT(Columns(tiles->ViewAround(At(x))), ElementsAre(x, x - 1, x + 1));
    tiles->Report(Tracking(x));
  }
  EXPECT_FALSE(tiles->Finish());
  EXPECT_EQ(tiles->counts().poses_dropped, kLength - 2);
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("running on cached tiles")));
}

TEST_F(TileSourceTest, WithNeitherServerNorCacheThereIsNoMap) {
  const DeadPort port(false);
  options.address = port.address();
  const auto tiles = Connect();
  EXPECT_THAT(Columns(tiles->ViewAround(At(1))), IsEmpty());
  EXPECT_FALSE(tiles->map_info().has_value());
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("no map is cached")));
  EXPECT_THAT(FetchMapInfo(options.address).status(), Says("pilotage-server is running"));
}

TEST_F(TileSourceTest, LiveVehicleGetsCachedTilesWhileTheServerHangs) {
  StartServer();
  FillCache();
  const DeadPort port(true);
  options.address = port.address();
  options.replay = false;
  const auto tiles = Connect();
  // A call that had waited for its tiles would return them.
  EXPECT_THAT(Columns(tiles->ViewAround(At(1))), IsEmpty());
  tiles->Report(Tracking(0));
  EXPECT_TRUE(Eventually([&] { return tiles->ViewAround(At(1))->tiles().size() == 3; }));
}

TEST_F(TileSourceTest, LiveVehicleCarriesOnThroughAServerRestart) {
  StartServer();
  options.replay = false;
  const auto tiles = Connect();
  tiles->Report(Tracking(0));
  ASSERT_TRUE(Eventually([&] {
    return tiles->ViewAround(At(1))->tiles().size() == 3 && tiles->counts().poses_acknowledged == 1;
  }));
  server.reset();
  tiles->Report(Tracking(1));
  ASSERT_TRUE(Eventually([&] { return !Warnings().empty(); }));
  EXPECT_THAT(Columns(tiles->ViewAround(At(1))), SizeIs(3));
  EXPECT_THAT(Columns(tiles->ViewAround(At(9))), IsEmpty());
  StartServer();
  EXPECT_TRUE(Eventually([&] {
    return tiles->ViewAround(At(9))->tiles().size() == 3 && tiles->counts().poses_acknowledged == 2;
  }));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("cannot be reached")));
}

TEST_F(TileSourceTest, ReimportedMapWithTheSameVersionsIsNeverMixedWithTheCache) {
  StartServer();
  FillCache();
  server.reset();
  ASSERT_THAT(WriteSampleMap(map, 2, 9, {.replace = true}), Says("OK"));
  StartServer();
  const auto tiles = Connect();
  const auto view = tiles->ViewAround(At(1));
  EXPECT_EQ(tiles->map_changes(), 0);
  ASSERT_THAT(Columns(view), ElementsAre(1, 0));
  for (const auto& tile : view->tiles()) EXPECT_EQ(tile->tile().voxels[0].intensity, 9);
  EXPECT_THAT(FilesIn(cache, ".tile"), SizeIs(2));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("another map")));
}

TEST_F(TileSourceTest, MapThatChangesUnderARunningVehicleIsSwappedWhole) {
  StartServer();
  const auto tiles = Connect();
  tiles->ViewAround(At(9));
  const std::string old_id = tiles->map_id();
  server.reset();
  ASSERT_THAT(WriteSampleMap(map, kLength, 9, {.replace = true}), Says("OK"));
  StartServer();
  EXPECT_TRUE(Eventually([&] {
    const auto view = tiles->ViewAround(At(7));
    std::set<float> intensities;
    for (const auto& tile : view->tiles()) intensities.insert(tile->tile().voxels[0].intensity);
    EXPECT_LE(intensities.size(), 1);
    EXPECT_TRUE(intensities.empty() || tiles->map_changes() == (intensities.contains(9) ? 1 : 0));
    EXPECT_EQ(tiles->map_id() == old_id, tiles->map_changes() == 0);
    return view->tiles().size() == 3 && intensities.contains(9);
  }));
  EXPECT_EQ(tiles->map_changes(), 1);
}

TEST_F(TileSourceTest, CacheStaysWithinItsBound) {
  StartServer();
  options.cache_bytes = 3 * EncodeTile(SampleTile({0, 0}))->size();
  FillCache();
  std::uintmax_t bytes = 0;
  for (const auto& path : FilesIn(cache, ".tile")) bytes += std::filesystem::file_size(path);
  EXPECT_GT(bytes, 0);
  EXPECT_LE(bytes, options.cache_bytes);
}

TEST_F(TileSourceTest, DamagedCacheEntryIsFetchedAgain) {
  StartServer();
  FillCache();
  const std::filesystem::path entry = FilesIn(cache, "_1_0.tile").at(0);
  const std::string intact = Contents(entry);
  Overwrite(entry, intact.substr(0, 20));
  EXPECT_THAT(Columns(Connect()->ViewAround(At(1))), ElementsAre(1, 0, 2));
  EXPECT_EQ(Contents(entry), intact);
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("tile (1, 0) is damaged")));
}

TEST_F(TileSourceTest, TileDamagedOnTheServerIsNamedOnceItIsNeeded) {
  ASSERT_TRUE(FlipBitOnDisk(map, {2, 0}));
  StartServer();
  const auto tiles = Connect();
  tiles->ViewAround(At(0));
  EXPECT_TRUE(tiles->status().ok());
  EXPECT_THAT(Columns(tiles->ViewAround(At(1))), UnorderedElementsAre(0, 1));
  EXPECT_THAT(tiles->status(), Says("tile (2, 0) is damaged"));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("tile (2, 0) is damaged")));
  EXPECT_THAT(
      FetchAllTiles(options.address, server->map(), [](const Tile&) { return absl::OkStatus(); }),
      Says("tile (2, 0) is damaged"));
}

TEST_F(TileSourceTest, WholeMapIsFetchedInOrder) {
  StartServer();
  int next = 0;
  const auto visit = [&](const Tile& tile) {
    EXPECT_EQ(EncodeTile(tile).value(), EncodeTile(SampleTile({next++, 0})).value());
    return absl::OkStatus();
  };
  MapInfo info = FetchMapInfo(options.address).value();
  EXPECT_THAT(FetchAllTiles(options.address, info, visit), Says("OK"));
  EXPECT_EQ(next, kLength);
  info.id = "stale";
  EXPECT_THAT(FetchAllTiles(options.address, info, visit), Says("another map"));
}

TEST_F(TileSourceTest, TenPosesASecondAndEachChangeOfStatusAreAcknowledged) {
  StartServer();
  const auto tiles = Connect();
  for (int i = 0; i < 50 * 60; ++i) tiles->Report(Tracking(i / 50.0));
  Estimate lost = Tracking(59.981);
  lost.status = TrackingStatus::kLost;
  tiles->Report(lost);
  EXPECT_TRUE(tiles->Finish());
  EXPECT_EQ(tiles->counts().poses_acknowledged, 601);
  EXPECT_EQ(tiles->counts().poses_dropped, 0);
}

TEST_F(TileSourceTest, FullPoseQueueDropsAndCounts) {
  const DeadPort port(false);
  options.address = port.address();
  const auto tiles = Connect();
  for (std::size_t i = 0; i < PoseReporter::kMaxQueued + 500; ++i) {
    tiles->Report(Tracking(static_cast<double>(i)));
  }
  EXPECT_TRUE(Eventually([&] { return tiles->counts().poses_dropped == 500; }));
}

TEST_F(TileSourceTest, RefusedPoseDoesNotBlockLaterOnes) {
  StartServer();
  const auto tiles = Connect();
  Estimate broken = Tracking(0);
  broken.velocity.x() = NAN;
  tiles->Report(broken);
  ASSERT_TRUE(Eventually([&] { return tiles->counts().poses_dropped == 1; }));
  tiles->Report(Tracking(1));
  EXPECT_TRUE(tiles->Finish());
  EXPECT_EQ(tiles->counts().poses_acknowledged, 1);
  EXPECT_THAT(Warnings(), Contains(HasSubstr("twist is not finite")));
}

TEST_F(TileSourceTest, WrongOptionsAreExplained) {
  StartServer();
  const auto first = Connect();
  EXPECT_THAT(ServerTiles::Open(options).status(), Says("a state folder of its own"));
  options.vehicle = "two words";
  EXPECT_THAT(ServerTiles::Open(options).status(), Says("is not a vehicle id"));
  options.address = "7400";
  EXPECT_THAT(ServerTiles::Open(options).status(), Says("write HOST:PORT"));
}

// A map of 8 by 8 tiles, with a pillar in each.
class SiteTest : public TileSourceTest {
 protected:
  void SetUp() override {
    TileSourceTest::SetUp();
    ASSERT_THAT(WritePillarMap(map, 8), Says("OK"));
  }

  // Four tiles each.
  const Eigen::Vector2d here = {64, 64};
  const Eigen::Vector2d there = {192, 160};
  static constexpr double kRadiusM = 25;
};

TEST_F(SiteTest, SearchThroughAServerSeesWhatTheStoreGivesAndDownloadsOnlyTheProbedTiles) {
  StartServer();
  const MapStore store = MapStore::Open(map).value();
  StoreTiles local(store);
  const auto remote = Connect();
  ASSERT_THAT(*remote->Poles(), SizeIs(64));
  EXPECT_EQ(NumbersOf(*remote->Poles()), NumbersOf(*local.Poles()));
  EXPECT_EQ(remote->counts().tiles_downloaded, 0);
  for (const Eigen::Vector2d& place : {here, there, Eigen::Vector2d(-900, 0), here}) {
    EXPECT_EQ(Encoded(remote->Probe(place, kRadiusM)), Encoded(local.Probe(place, kRadiusM)));
  }
  EXPECT_THAT(remote->Probe(here, kRadiusM)->poles(), SizeIs(4));
  EXPECT_EQ(remote->counts().tiles_downloaded, 8);
  EXPECT_THAT(FilesIn(cache, ".tile"), SizeIs(8));
  EXPECT_THAT(Warnings(), IsEmpty());
}

TEST_F(SiteTest, ProbeLeavesTheVehiclesTilesAloneAndHoldsOnlyTheLast) {
  StartServer();
  const MapStore store = MapStore::Open(map).value();
  StoreTiles local(store);
  const auto remote = Connect();
  for (TileSource* tiles : std::vector<TileSource*>{&local, remote.get()}) {
    const auto around = tiles->ViewAround(At(1));
    const std::weak_ptr<const IndexedTile> probed = tiles->Probe(there, kRadiusM)->tiles().at(0);
    EXPECT_EQ(tiles->ViewAround(At(1)), around);
    EXPECT_EQ(tiles->Probe(there, kRadiusM)->tiles().at(0), probed.lock());
    tiles->Probe(here, kRadiusM);
    EXPECT_TRUE(probed.expired());
    EXPECT_EQ(tiles->Poles(), tiles->Poles());
  }
}

TEST_F(SiteTest, PolesAreFetchedOnlyWhenAskedForAndThenWorkOffline) {
  StartServer();
  Connect()->Probe(here, kRadiusM);
  EXPECT_THAT(FilesIn(cache, "POLES"), IsEmpty());
  Connect()->Poles();
  const DeadPort port(false);
  options.address = port.address();
  const auto tiles = Connect();
  EXPECT_THAT(*tiles->Poles(), SizeIs(64));
  EXPECT_THAT(tiles->Probe(here, kRadiusM)->tiles(), SizeIs(4));
  EXPECT_THAT(tiles->Probe(there, kRadiusM)->tiles(), IsEmpty());
}

TEST_F(SiteTest, LiveSearchIsPendingThenEmptyWhileTheServerIsDownThenComplete) {
  StartServer();
  options.replay = false;
  {
    const auto tiles = Connect();
    // A call that had waited would have its answer.
    EXPECT_EQ(tiles->Poles(), nullptr);
    EXPECT_TRUE(Eventually([&] { return tiles->Probe(here, kRadiusM) != nullptr; }));
    EXPECT_EQ(tiles->Probe(there, kRadiusM), nullptr);
  }
  server.reset();
  std::filesystem::remove_all(cache);
  const auto tiles = Connect();
  ASSERT_TRUE(Eventually([&] { return tiles->Poles() && tiles->Probe(here, kRadiusM); }));
  EXPECT_THAT(*tiles->Poles(), IsEmpty());
  EXPECT_THAT(tiles->Probe(here, kRadiusM)->tiles(), IsEmpty());
  StartServer();
  EXPECT_TRUE(Eventually([&] {
    const auto poles = tiles->Poles();
    const auto view = tiles->Probe(here, kRadiusM);
    return poles && poles->size() == 64 && view && view->tiles().size() == 4;
  }));
}

TEST_F(SiteTest, PolesFollowTheMapWhenItChanges) {
  StartServer();
  const auto tiles = Connect();
  EXPECT_THAT(*tiles->Poles(), SizeIs(64));
  server.reset();
  ASSERT_THAT(WritePillarMap(map, 3), Says("OK"));
  StartServer();
  tiles->Probe(here, kRadiusM);
  EXPECT_TRUE(Eventually([&] { return tiles->Poles()->size() == 9; }));
  EXPECT_EQ(tiles->map_id(), server->map().id);
}

TEST_F(SiteTest, DamagedCachedIndexIsFetchedAgain) {
  StartServer();
  Connect()->Poles();
  Overwrite(cache / "POLES", "not an index");
  EXPECT_THAT(*Connect()->Poles(), SizeIs(64));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("the pole index is damaged")));
}

TEST_F(SiteTest, DamagedIndexIsNamedAndGivesNoPoles) {
  ASSERT_TRUE(FlipBitInPoleIndex(map));
  StartServer();
  const auto remote = Connect();
  EXPECT_THAT(*remote->Poles(), IsEmpty());
  EXPECT_EQ(remote->Poles(), remote->Poles());
  EXPECT_THAT(remote->Probe(here, kRadiusM)->tiles(), SizeIs(4));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("the pole index is damaged")));
  const MapStore store = MapStore::Open(map).value();
  StoreTiles local(store);
  EXPECT_THAT(*local.Poles(), IsEmpty());
  EXPECT_THAT(local.status(), Says("the pole index is damaged"));
}

class PoseKeeperTest : public TileSourceTest {
 protected:
  absl::StatusOr<std::unique_ptr<PoseKeeper>> Open() {
    return PoseKeeper::Open({options.state_dir, [this] { return map_id; }, options.warn});
  }
  // The vehicle's x is the time in seconds.
  static Estimate Driving(double seconds, TrackingStatus status = TrackingStatus::kTracking) {
    Estimate estimate = Tracking(seconds);
    estimate.status = status;
    estimate.map_from_base.translation().x() = seconds;
    return estimate;
  }
  // -1 for none.
  double SavedX() const {
    const absl::StatusOr<LastPose> saved = ReadLastPose(options.state_dir);
    return saved.ok() ? saved->map_from_base.translation().x() : -1;
  }

  std::string map_id = RandomMapId();
};

TEST_F(PoseKeeperTest, SavesAConfirmedPoseEveryFewSecondsAndAtTheEnd) {
  Open().value()->Note(Driving(1, TrackingStatus::kInitializing));
  auto keeper = Open().value();
  EXPECT_FALSE(keeper->Recall().has_value());
  for (int second = 2; second <= 10; ++second) keeper->Note(Driving(second));
  EXPECT_TRUE(Eventually([&] { return SavedX() == 7; }));
  keeper->Note(Driving(11, TrackingStatus::kDegraded));
  keeper.reset();
  EXPECT_EQ(Open().value()->Recall().value().translation().x(), 11);
  EXPECT_THAT(Warnings(), IsEmpty());
}

TEST_F(PoseKeeperTest, BeingLostRemovesThePoseUntilTheNextConfirmedOne) {
  Open().value()->Note(Driving(1));
  const auto keeper = Open().value();
  keeper->Note(Driving(2, TrackingStatus::kLost));
  EXPECT_TRUE(Eventually([&] { return SavedX() == -1; }));
  keeper->Note(Driving(3));
  EXPECT_TRUE(Eventually([&] { return SavedX() == 3; }));
  keeper->Note(Driving(4));
  keeper->Note(Driving(5, TrackingStatus::kLost));
  keeper->Finish();
  EXPECT_THAT(NamesIn(options.state_dir), IsEmpty());
}

TEST_F(PoseKeeperTest, PoseOfTheOldMapIsNeverSavedUnderTheNewId) {
  const std::string old_id = map_id;
  auto keeper = Open().value();
  keeper->Note(Driving(1));
  keeper->Note(Driving(2));
  map_id = RandomMapId();
  keeper->Note(Driving(10, TrackingStatus::kDegraded));
  keeper.reset();
  EXPECT_EQ(SavedX(), 1);
  EXPECT_EQ(ReadLastPose(options.state_dir).value().map_id, old_id);

  keeper = Open().value();
  keeper->Note(Driving(11));
  map_id = RandomMapId();
  keeper->Note(Driving(12, TrackingStatus::kLost));
  keeper->Note(Driving(13));
  keeper->Finish();
  EXPECT_EQ(keeper->Recall().value().translation().x(), 13);
}

TEST_F(PoseKeeperTest, ForeignOrDamagedPoseIsAWarningAndNoGuess) {
  Open().value()->Note(Driving(1));
  map_id = RandomMapId();
  EXPECT_FALSE(Open().value()->Recall().has_value());
  Overwrite(LastPosePath(options.state_dir), "not a pose");
  EXPECT_FALSE(Open().value()->Recall().has_value());
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("not to this one"), HasSubstr("POSE: is damaged")));
}

TEST_F(PoseKeeperTest, FailingDiskIsOneWarningAndASecondUserIsRefused) {
  const auto keeper = Open().value();
  EXPECT_THAT(Open().status(), Says("a state folder of its own"));
  std::filesystem::remove(options.state_dir);
  keeper->Note(Driving(1));
  ASSERT_TRUE(Eventually([&] { return !Warnings().empty(); }));
  keeper->Note(Driving(20));
  keeper->Finish();
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("cannot write")));
}

TEST(Backoff, PausesGrowToALimitAndVary) {
  Backoff backoff;
  EXPECT_LE(backoff.Next().count(), Backoff::kFirstMs);
  for (int i = 0; i < 10; ++i) backoff.Next();
  std::set<std::int64_t> pauses;
  for (int i = 0; i < 50; ++i) pauses.insert(backoff.Next().count());
  EXPECT_GT(pauses.size(), 1);
  EXPECT_GE(*pauses.begin(), Backoff::kLongestMs / 2);
  EXPECT_LE(*pauses.rbegin(), Backoff::kLongestMs);
  backoff.Reset();
  EXPECT_LE(backoff.Next().count(), Backoff::kFirstMs);
}

}  // namespace
}  // namespace pilotage
