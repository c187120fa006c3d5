// What the keeper makes of submaps and of operators' orders.
#include <atomic>
#include <thread>

#include "storage/pole_index.h"
#include "tests/server/keeper/walled_yard.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Key;
using ::testing::Pair;
using ::testing::SizeIs;
using Cause = VersionRecord::Cause;
using Outcome = Receipt::Outcome;
using State = change::Change::State;

class KeeperTest : public ::testing::Test, public WalledYard {
 protected:
  void TearDown() override { EXPECT_THAT(warnings, IsEmpty()); }

  change::Change OnlyChange() const {
    const std::vector<change::Change> changes = keeper->Changes().value();
    EXPECT_THAT(changes, SizeIs(1));
    return changes.at(0);
  }

  void ExpectIndexHasThePolesOfTheTiles(std::size_t count) const {
    const std::shared_ptr<const MapStore> map = keeper->Snapshot();
    std::map<TileId, Tile> tiles;
    std::vector<const Tile*> all;
    for (const auto& [id, version] : map->info().tile_versions) {
      all.push_back(&(tiles[id] = map->Read(id).value()));
    }
    const auto poles = DecodePoleIndex(map->info(), map->ReadEncodedPoles().value()).value();
    EXPECT_THAT(poles, SizeIs(count));
    EXPECT_EQ(NumbersOf(poles), NumbersOf(FindPoles(all)));
  }
};

TEST_F(KeeperTest, ThirdWitnessPublishesBothTilesOfAWallUnderOneVersion) {
  const std::shared_ptr<const MapStore> old = keeper->Snapshot();
  const std::string old_bytes = old->ReadEncoded({0, 0}).value();
  EXPECT_EQ(Pass("a", {kWallOverTheEdge}).weight, 1);
  EXPECT_EQ(Pass("b", {kWallOverTheEdge}).published, 0);
  EXPECT_EQ(OnlyChange().state, State::kPending);
  EXPECT_THAT(keeper->CellsInDoubt(Area(32, 0, 64, 32)).value(), SizeIs(24));
  EXPECT_EQ(Pass("c", {kWallOverTheEdge}).published, 2);

  EXPECT_TRUE(Has(kWallOverTheEdge));
  EXPECT_THAT(commits, ElementsAre(Pair(2, ElementsAre(TileId{0, 0}, TileId{1, 0}))));
  EXPECT_EQ(info().tile_versions.at({2, 0}), 1);
  EXPECT_THAT(keeper->Changes().value(), IsEmpty());
  EXPECT_EQ(old->ReadEncoded({0, 0}).value(), old_bytes);
  const VersionRecord record = keeper->History().value().at(0);
  EXPECT_THAT(record.witnesses, ElementsAre("a", "b", "c"));
  EXPECT_THAT(record.kinds, ElementsAre(change::Kind::kAppeared));
  EXPECT_TRUE(record.bounds.isApprox(Area(29, 10, 35, 10.5)));
  EXPECT_EQ(record.actor.wall_s, wall_s);
}

TEST_F(KeeperTest, ChangeIsJudgedWholeWhenASubmapTouchesOnlyOneOfItsTiles) {
  const Wall wall = {31, 40, 10.25F};
  Pass("a", {wall});
  Pass("b", {wall});
  change::Submap west = Look(sensor_s += kHourS, {wall});
  std::erase_if(west.surface, [](const auto& point) { return point.position.x() > 32; });
  std::erase_if(west.free, [](const auto& column) { return column.x >= 128; });
  // On their own, the western cells would make a change that is ready.
  const Receipt receipt = Send("c", west).value();
  EXPECT_EQ(receipt.outcome, Outcome::kCounted);
  EXPECT_EQ(receipt.published, 0);
  EXPECT_EQ(Pass("c", {wall}).published, 2);
  EXPECT_TRUE(Has(wall));
}

TEST_F(KeeperTest, ResendCountsOnceAlsoAfterRestartAndCompaction) {
  const change::Submap submap = Look(kStartS, {kWestWall});
  EXPECT_EQ(Send("a", submap).value().outcome, Outcome::kCounted);
  EXPECT_EQ(Send("a", submap).value().outcome, Outcome::kDuplicate);
  options.retention.max_bytes = 0;
  Reopen();
  ASSERT_THAT(keeper->Compact(), Says("OK"));
  EXPECT_EQ(keeper->Stats().journal_entries, 0);
  EXPECT_EQ(Send("a", submap).value().outcome, Outcome::kDuplicate);
  EXPECT_EQ(Send("b", submap).value().outcome, Outcome::kCounted);
  EXPECT_EQ(keeper->Vehicles().at("a").accepted, 1);
}

TEST_F(KeeperTest, RefusalsAreNamedAndChangeNothing) {
  Pass("a");
  change::Submap far = Look(sensor_s + 1);
  far.origin.x() = far.map_from_base.translation().x() = 5000;
  EXPECT_EQ(Send("b", far).value().outcome, Outcome::kOffSite);
  EXPECT_EQ(Send("b", Look(sensor_s - change::kEvidenceLifeS)).value().outcome, Outcome::kTooOld);
  EXPECT_EQ(keeper->Submit({"b", sensor_s, true}, Look(sensor_s), "other").value().outcome,
            Outcome::kOtherMap);
  EXPECT_THAT(Send("b/../c", Look(sensor_s)).status(), Says("INVALID_ARGUMENT"));
  EXPECT_EQ(keeper->Stats().journal_entries, 1);
  EXPECT_EQ(keeper->Stats().clock_s, sensor_s);
}

TEST_F(KeeperTest, LongestSilentVehicleMakesWayUnlessItIsQuarantined) {
  options.max_vehicles = 3;
  Reopen();
  for (const char* vehicle : {"a", "c", "b"}) Pass(vehicle);
  ASSERT_THAT(keeper->Quarantine("a", actor).status(), Says("OK"));
  EXPECT_EQ(Pass("d").outcome, Outcome::kCounted);
  EXPECT_THAT(keeper->Vehicles(), ElementsAre(Key("a"), Key("b"), Key("d")));
  Reopen();
  EXPECT_THAT(keeper->Vehicles(), ElementsAre(Key("a"), Key("b"), Key("d")));
  for (const char* id : {"b", "d"}) ASSERT_THAT(keeper->Quarantine(id, actor).status(), Says("OK"));
  EXPECT_THAT(Send("e", Look(sensor_s)).status(), Says("3 vehicles in quarantine"));
}

TEST_F(KeeperTest, RejectedSubmapLeavesTheClockAlone) {
  Pass("a");
  change::Submap submap = Look(sensor_s + 2 * change::kEvidenceLifeS);
  submap.covariance *= 1e6;
  EXPECT_EQ(Send("b", submap).value().outcome, Outcome::kRejected);
  EXPECT_EQ(keeper->Stats().clock_s, sensor_s);
  EXPECT_EQ(Pass("a").outcome, Outcome::kCounted);
}

TEST_F(KeeperTest, ServerClockThatIsFarBehindTheMapLeavesSubmapsWithTheVehicles) {
  Pass("a");
  wall_s = 60;
  EXPECT_THAT(Send("b", Look(wall_s)).status(), Says("set the server's clock"));
  EXPECT_EQ(keeper->Stats().journal_entries, 1);
  wall_s = sensor_s;
  EXPECT_EQ(Send("b", Look(60)).value().outcome, Outcome::kTooOld);
}

TEST_F(KeeperTest, LastReasonsAreKeptByVehicleOverARestart) {
  for (int i = 0; i < 10; ++i) {
    change::Submap submap = Look(kStartS + i, {kWestWall});
    submap.covariance *= i == 0 ? 6400 : 1e6;
    EXPECT_EQ(Send("a", submap).value().outcome, i == 0 ? Outcome::kCounted : Outcome::kRejected);
  }
  Reopen();
  const VehicleRecord record = keeper->Vehicles().at("a");
  EXPECT_EQ(record.accepted, 0);
  EXPECT_EQ(record.down_weighted, 1);
  EXPECT_EQ(record.rejected, 9);
  ASSERT_THAT(record.complaints, SizeIs(kMaxComplaints));
  EXPECT_EQ(record.complaints.back().time_s, kStartS + 9);
  EXPECT_EQ(record.complaints.back().misfit, change::Misfit::kUncertain);
  EXPECT_THAT(record.complaints.back().reason, HasSubstr("uncertain"));
}

TEST_F(KeeperTest, ApproveFirstWaitsForAnOperatorWhoCannotApproveWhatIsNotReady) {
  ASSERT_THAT(keeper->SetMode(PublishMode::kApproveFirst, actor), Says("OK"));
  Reopen();
  Pass("a", {kWestWall});
  Pass("b", {kWestWall});
  EXPECT_THAT(keeper->Approve(OnlyChange().id, actor).status(), Says("waits for 1 more vehicle"));
  Pass("c", {kWestWall});
  EXPECT_FALSE(Has(kWestWall));
  const std::uint32_t id = OnlyChange().id;
  const VersionRecord record = keeper->Approve(id, actor).value();
  EXPECT_EQ(record.cause, Cause::kApproval);
  EXPECT_EQ(record.actor.name, actor.name);
  EXPECT_TRUE(Has(kWestWall));
  EXPECT_THAT(keeper->Approve(id, actor).status(), Says("NOT_FOUND"));
}

TEST_F(KeeperTest, DismissedChangeStaysOffTheMapAndTheRestFollowsTheMode) {
  ASSERT_THAT(keeper->SetMode(PublishMode::kApproveFirst, actor), Says("OK"));
  FleetSees({kWestWall, kOtherWestWall});
  for (const auto changes = keeper->Changes().value(); const change::Change& change : changes) {
    if (change.bounds.min().y() > 15) continue;
    ASSERT_THAT(keeper->Dismiss(change.id, actor), Says("OK"));
  }
  ASSERT_THAT(keeper->SetMode(PublishMode::kAutomatic, actor), Says("OK"));
  EXPECT_FALSE(Has(kWestWall));
  EXPECT_TRUE(Has(kOtherWestWall));
}

TEST_F(KeeperTest, FrozenZoneHoldsAChangeBackUntilItIsLifted) {
  const Eigen::AlignedBox2d area = Area(5, 5, 20, 15);
  ASSERT_THAT(keeper->Freeze("gate", area, actor), Says("OK"));
  EXPECT_THAT(keeper->Freeze("gate", area, actor), Says("OK"));
  EXPECT_THAT(keeper->Freeze("gate", Area(0, 0, 1, 1), actor), Says("ALREADY_EXISTS"));
  EXPECT_THAT(keeper->Freeze("a b", area, actor), Says("a zone's name"));
  EXPECT_THAT(keeper->Freeze("nan", Area(0, 0, NAN, 1), actor), Says("INVALID_ARGUMENT"));
  Reopen();
  FleetSees({kWestWall});
  EXPECT_THAT(keeper->Approve(OnlyChange().id, actor).status(), Says("frozen zone"));
  EXPECT_FALSE(Has(kWestWall));
  ASSERT_THAT(keeper->Unfreeze("gate", actor), Says("OK"));
  EXPECT_TRUE(Has(kWestWall));
  EXPECT_THAT(keeper->Unfreeze("gate", actor), Says("NOT_FOUND"));
}

TEST_F(KeeperTest, OpeningPublishesWhatHasBecomeReady) {
  Pass("a", {kWestWall});
  Pass("b", {kWestWall});
  options.rules.min_vehicles = 2;
  options.rules.min_probability = 0.8;
  Reopen();
  EXPECT_TRUE(Has(kWestWall));
  EXPECT_THAT(commits, IsEmpty());
}

TEST_F(KeeperTest, RollbackIsANewVersionThatLeavesLaterChangesAlone) {
  const Tile surveyed = keeper->Snapshot()->Read({0, 0}).value();
  FleetSees({kWestWall});
  FleetSees({kWestWall, kOtherWestWall});
  const VersionRecord record = keeper->RollBack(2, actor).value();
  EXPECT_EQ(record.version, 4);
  EXPECT_EQ(record.undoes, 2);
  EXPECT_FALSE(Has(kWestWall));
  EXPECT_TRUE(Has(kOtherWestWall));
  EXPECT_THAT(keeper->RollBack(2, actor).status(), Says("nothing of version 2"));
  EXPECT_THAT(keeper->RollBack(1, actor).status(), Says("as imported"));
  EXPECT_THAT(keeper->RollBack(9, actor).status(), Says("no version 9"));
  ASSERT_THAT(keeper->RollBack(3, actor).status(), Says("OK"));
  Tile again = keeper->Snapshot()->Read({0, 0}).value();
  again.version = surveyed.version;
  EXPECT_EQ(EncodeTile(again).value(), EncodeTile(surveyed).value());
}

TEST_F(KeeperTest, RollbackLeavesAndCountsCellsThatHaveChangedSince) {
  const auto resurvey = [&](double to_x_m, float intensity) {
    Tile tile = keeper->Snapshot()->Read({1, 0}).value();
    for (Voxel& voxel : tile.voxels) voxel.intensity = intensity;
    ASSERT_THAT(keeper->Resurvey(Area(32, 0, to_x_m, 32), {tile}, actor).status(), Says("OK"));
  };
  resurvey(40, 2);
  resurvey(34, 4);
  EXPECT_EQ(keeper->RollBack(2, actor).value().cells_left, 16);
  EXPECT_EQ(keeper->History().value().back().cells_left, 16);
  const Tile tile = keeper->Snapshot()->Read({1, 0}).value();
  for (const Voxel& voxel : tile.voxels) EXPECT_EQ(voxel.intensity, voxel.cell.x < 4 ? 4 : 0);
  resurvey(34, 8);
  EXPECT_THAT(keeper->RollBack(3, actor).status(), Says("rewritten all its cells"));
}

TEST_F(KeeperTest, QuarantineListsVersionsNewestFirst) {
  FleetSees({kWestWall});
  FleetSees({kWestWall, kOtherWestWall});
  const std::vector<VersionRecord> versions = keeper->Quarantine("a", actor).value();
  ASSERT_THAT(versions, SizeIs(2));
  EXPECT_EQ(versions[0].version, 3);
}

TEST_F(KeeperTest, QuarantineWithdrawsEvidenceAndNamesTheVersionsItWitnessed) {
  FleetSees({kWestWall});
  Pass("a", {kWestWall, kOtherWestWall});
  Pass("b", {kWestWall, kOtherWestWall});
  EXPECT_THAT(keeper->Quarantine("d", actor).value(), IsEmpty());
  EXPECT_EQ(keeper->Quarantine("a", actor).value().at(0).version, 2);
  Reopen();
  EXPECT_EQ(Pass("a", {kOtherWestWall}).outcome, Outcome::kQuarantined);
  EXPECT_EQ(Pass("c", {kWestWall, kOtherWestWall}).published, 0);
  EXPECT_THAT(OnlyChange().witnesses, ElementsAre("b", "c"));
  ASSERT_THAT(keeper->Release("a", actor), Says("OK"));
  EXPECT_EQ(Pass("a", {kWestWall, kOtherWestWall}).published, 3);
  EXPECT_THAT(keeper->Release("e", actor), Says("NOT_FOUND"));
}

TEST_F(KeeperTest, ResurveyReplacesOneAreaAddsTilesAndKeepsThePoleIndexTrue) {
  Pass("a", {kWestWall});
  Pass("b", {kWestWall});
  const std::shared_ptr<const MapStore> old = keeper->Snapshot();
  const std::vector<Tile> survey = {PillarTile({-1, 0}), PillarTile({0, 0})};
  const VersionRecord record = keeper->Resurvey(Area(-20, 8, 20, 20), survey, actor).value();
  EXPECT_THAT(record.tiles, ElementsAre(TileId{-1, 0}, TileId{0, 0}));
  EXPECT_TRUE(Area(-20, 8, 20, 20).contains(record.bounds));
  EXPECT_THAT(keeper->Changes().value(), IsEmpty());
  ExpectIndexHasThePolesOfTheTiles(3);
  EXPECT_THAT(old->ReadPoles().value(), SizeIs(1));
  EXPECT_THAT(old->Read({-1, 0}).status(), Says("NOT_FOUND"));

  ASSERT_THAT(keeper->Resurvey(Area(70, 8, 90, 20), {SampleTile({2, 0})}, actor).status(),
              Says("OK"));
  ExpectIndexHasThePolesOfTheTiles(2);
  ASSERT_THAT(keeper->RollBack(2, actor).status(), Says("OK"));
  Reopen();
  ExpectIndexHasThePolesOfTheTiles(0);
  EXPECT_THAT(keeper->Snapshot()->Read({-1, 0}).value().voxels, IsEmpty());
  EXPECT_THAT(keeper->Snapshot()->Read({0, 0}).value().voxels, SizeIs(SurveyedWalls(true).size()));
}

TEST_F(KeeperTest, ResurveyThatWouldWipeOrBreakTheMapIsRefused) {
  const auto resurvey = [&](const Eigen::AlignedBox2d& area, const std::vector<Tile>& tiles) {
    return keeper->Resurvey(area, tiles, actor).status();
  };
  Tile tile = PillarTile({0, 0});
  EXPECT_THAT(resurvey(Area(0, 0, 64, 32), {tile}), Says("reaches into tile (1, 0)"));
  EXPECT_THAT(resurvey(Area(40, 0, 50, 9), {tile}), Says("nothing in the area"));
  EXPECT_THAT(resurvey(Area(0, 0, 32, 32), {tile, tile}), Says("twice"));
  tile.voxels[0].mean.x() = NAN;
  EXPECT_THAT(resurvey(Area(0, 0, 32, 32), {tile}), Says("the survey's tile (0, 0): voxel"));
  EXPECT_EQ(info().version, 1);
}

TEST_F(KeeperTest, SnapshotsStayWholeWhileVersionsArePublished) {
  std::atomic<bool> done = false;
  std::thread reader([&] {
    while (!done) {
      const std::shared_ptr<const MapStore> map = keeper->Snapshot();
      EXPECT_THAT(map->ReadEncoded({2, 0}).status(), Says("OK"));
      EXPECT_THAT(map->ReadPoles().value(), SizeIs(map->info().version % 2));
    }
  });
  for (int i = 0; i < 20; ++i) {
    const Tile tile = i % 2 == 0 ? SampleTile({2, 0}) : PillarTile({2, 0});
    EXPECT_THAT(keeper->Resurvey(Area(64, 0, 96, 32), {tile}, actor).status(), Says("OK"));
  }
  done = true;
  reader.join();
}

TEST_F(KeeperTest, RulesOutOfRangeAndASecondServerAreRefused) {
  EXPECT_THAT(MapKeeper::Open(folder, options).status(), Says("already being served"));
  options.rules.min_vehicles = 0;
  EXPECT_THAT(MapKeeper::Open(folder, options).status(), Says("from 1 to 8"));
}

}  // namespace
}  // namespace pilotage
