// Servers that share a journal, while the stream keeps what it is given.
#include <future>

#include "server/replica/nats_link.h"
#include "storage/format_version.h"
#include "storage/map_folder.h"
#include "tests/server/replica/two_servers.h"
#include "tests/storage/file_size_limit.h"

namespace pilotage {
namespace {

using ::testing::HasSubstr;
using Outcome = Receipt::Outcome;
using ReplicaTest = TwoServers;

TEST_F(ReplicaTest, EvidenceFromBeforeAndFromBothServersMakesOneVersion) {
  Pass("a", {kWestWall});
  Replicate();
  Pass("b", {kWestWall});
  ASSERT_TRUE(Level());
  Swap();
  EXPECT_EQ(Send("b", Look(sensor_s, {kWestWall})).value().outcome, Outcome::kDuplicate);
  EXPECT_EQ(Pass("c", {kWestWall}).published, 2);
  ExpectTheSameBytes();
  Swap();
  EXPECT_TRUE(Has(kWestWall));
  ASSERT_THAT(keeper->RollBack(2, actor).status(), Says("OK"));
  ExpectTheSameBytes();
  EXPECT_EQ(second->Orders(9).value().at(0).what, "rolled back version 2");
}

TEST_F(ReplicaTest, SubmapsSentToBothAtOnceCountOnceWhileOrdersGetThrough) {
  constexpr int kSubmaps = 40;
  Replicate();
  const std::string map_id = info().id;
  const auto send_all = [&](MapKeeper* server, const std::string& own) {
    int counted = 0;
    for (int i = 0; i < kSubmaps; ++i) {
      const change::Submap submap = Look(kStartS + i * kHourS, {kWestWall});
      for (const std::string& vehicle : {std::string("both"), own}) {
        const Receipt receipt =
            server->Submit({vehicle, kStartS + i * kHourS}, submap, map_id).value();
        counted += receipt.outcome == Outcome::kCounted;
      }
    }
    return counted;
  };
  auto first = std::async(std::launch::async, send_all, keeper.get(), "a");
  auto other = std::async(std::launch::async, send_all, second.get(), "b");
  for (int i = 0; i < 10; ++i) {
    MapKeeper& server = i % 2 == 0 ? *keeper : *second;
    ASSERT_THAT(server.Freeze("zone-" + std::to_string(i), Area(500, i, 501, i + 1), actor),
                Says("OK"));
  }
  EXPECT_EQ(first.get() + other.get(), 3 * kSubmaps);
  ExpectTheSameBytes();
  for (const char* vehicle : {"a", "b", "both"}) EXPECT_EQ(Counted(vehicle), kSubmaps);
  EXPECT_EQ(keeper->Settings().frozen.size(), 10);
  EXPECT_TRUE(Has(kWestWall));
}

TEST_F(ReplicaTest, EntryLargerThanAMessageReachesARunningAnAbsentAndANewServer) {
  Replicate();
  ASSERT_THAT(AddRoughTiles(24, 1), Says("OK"));
  ASSERT_GT(keeper->Stats().journal_bytes, 1 << 20);
  ExpectTheSameBytes();
  second.reset();
  ASSERT_THAT(AddRoughTiles(24, 2), Says("OK"));
  OpenSecond();
  ExpectTheSameBytes();
  EXPECT_EQ(second->Replication().snapshots, 0);
  second.reset();
  std::filesystem::remove_all(second_folder);
  OpenSecond();
  ExpectTheSameBytes();
}

TEST_F(ReplicaTest, LongAbsentServerIsNotReadyUntilItHasASnapshot) {
  options.replication.stream_mb = 2;
  Replicate();
  second.reset();
  for (unsigned seed = 1; seed < 12; ++seed) ASSERT_THAT(AddRoughTiles(5, seed), Says("OK"));
  keeper.reset();
  OpenSecond();
  EXPECT_THAT(second->Replication().ready, Says("no longer reaches back to entry 0"));
  EXPECT_THAT(second->Replication().serves, Says("OK"));
  EXPECT_THAT(second->SetMode(PublishMode::kApproveFirst, actor), Says("UNAVAILABLE"));
  const std::shared_ptr<const MapStore> old = second->Snapshot();
  Reopen();
  ExpectTheSameBytes();
  EXPECT_THAT(second->Replication().ready, Says("OK"));
  EXPECT_EQ(second->Replication().snapshots, 1);
  EXPECT_EQ(second->Snapshot()->info().version, 12);
  EXPECT_THAT(old->Read({0, 0}).status(), Says("OK"));
  EXPECT_THAT(MapKeeper::Open(second_folder, options).status(), Says("already being served"));
  Swap();
  Pass("a");
  ExpectTheSameBytes();
}

TEST_F(ReplicaTest, WithoutAQuorumTilesAreServedAndSubmapsWait) {
  Replicate(3);
  Pass("a");
  ASSERT_TRUE(Level());
  nats->Stop(0, SIGKILL);
  nats->Stop(1, SIGKILL);
  const change::Submap waiting = Look(sensor_s + kHourS);
  EXPECT_THAT(Send("a", waiting).status(), Says("UNAVAILABLE"));
  EXPECT_THAT(keeper->Replication().ready, Says("OK"));
  OpenSecond();
  ASSERT_TRUE(InTheEnd([&] { return second->Replication().serves.ok(); }));
  EXPECT_THAT(second->Snapshot()->Read({0, 0}).status(), Says("OK"));
  ASSERT_THAT(nats->Restart(0), Says("OK"));
  EXPECT_TRUE(InTheEnd([&] { return Send("a", waiting).ok(); })) << Log();
  ExpectTheSameBytes();
  EXPECT_EQ(Counted("a"), 2);
}

TEST_F(ReplicaTest, EntryThatTheDiskRefusesIsNotAcknowledgedAndIsFoldedOnceThereIsRoom) {
  Replicate();
  Pass("a", {kWestWall});
  Pass("b", {kWestWall});
  ASSERT_TRUE(Level());
  const change::Submap third = Look(sensor_s + kHourS, {kWestWall});
  absl::Status refused;
  ReplicaStatus meanwhile;
  {
    const FileSizeLimit limit(1);
    refused = Send("c", third).status();
    meanwhile = keeper->Replication();
  }
  EXPECT_THAT(refused, Says("cannot write the map"));
  EXPECT_THAT(meanwhile.ready, Says("cannot write the map"));
  EXPECT_THAT(meanwhile.serves, Says("OK"));
  ASSERT_TRUE(InTheEnd([&] { return info().version == 2; })) << Log();
  ExpectTheSameBytes();
  EXPECT_EQ(Send("c", third).value().outcome, Outcome::kDuplicate);
  EXPECT_TRUE(keeper->Stats().writable);
}

TEST_F(ReplicaTest, DamagedLogIsMadeGoodFromTheStream) {
  Replicate();
  FleetSees({kWestWall});
  const std::filesystem::path crashed = scratch / "crashed";
  std::filesystem::copy(folder, crashed);
  for (const auto& file : std::filesystem::directory_iterator(crashed)) {
    if (file.path().extension() == ".log") Overwrite(file.path(), "");
  }
  keeper.reset();
  keeper = MapKeeper::Open(crashed, options).value();
  ASSERT_TRUE(Level());
  EXPECT_THAT(Log(), HasSubstr("lacks the last 4 entries"));
  EXPECT_EQ(info().version, 2);
  EXPECT_TRUE(RecordsIn(crashed) == RecordsIn(second_folder));
}

TEST_F(ReplicaTest, DamagedMessageIsPassedOverAndANewerOneStopsTheFoldByName) {
  Replicate();
  const NatsLink link(options.replication);
  ASSERT_THAT(link.WaitToConnect(std::chrono::seconds(60)), Says("OK"));
  ASSERT_THAT(link.StoreOffer("no offer").status(), Says("OK"));
  Pass("a");
  ExpectTheSameBytes();
  ASSERT_THAT(link.StoreOffer(Seal({"replica", 2}, "")).status(), Says("OK"));
  ASSERT_TRUE(InTheEnd([&] { return !keeper->Replication().ready.ok(); }));
  EXPECT_THAT(Send("a", Look(sensor_s + kHourS)).status(), Says("replica format 2 is newer"));
}

TEST_F(ReplicaTest, FoldersAndStreamsThatDoNotBelongTogetherAreRefused) {
  const std::filesystem::path alone = scratch / "alone";
  ASSERT_THAT(BackUpMap(folder, scratch / "backup").status(), Says("OK"));
  ASSERT_THAT(RestoreMap(scratch / "backup", alone, false, actor).status(), Says("OK"));
  Replicate();
  EXPECT_THAT(RestoreReplica(scratch / "backup", scratch / "x", false).status(),
              Says("no backup of a replicated map"));
  EXPECT_THAT(MapKeeper::Open(alone, options).status(), Says("is not replicated"));
  EXPECT_THAT(ReplicateMap(alone, options.replication).status(), Says("already holds"));
  EXPECT_FALSE(IsReplicatedMap(alone));
  second.reset();
  EXPECT_THAT(MapKeeper::Open(second_folder).status(), Says("is replicated; give --nats"));
  EXPECT_THAT(ReplicateMap(second_folder, options.replication).status(), Says("already"));

  ReplicationOptions other = options.replication;
  other.stream = "other";
  ASSERT_THAT(ReplicateMap(alone, other).status(), Says("OK"));
  const auto astray = MapKeeper::Open(alone, options).value();
  EXPECT_THAT(astray->Replication().serves, Says("is not the one that"));
  EXPECT_EQ(astray->Replication().snapshots, 0);
}

TEST_F(ReplicaTest, GoingBackToABackupReplacesTheStreamAndBringsNothingLaterBack) {
  Replicate();
  ASSERT_THAT(BackUpMap(folder, scratch / "backup").status(), Says("OK"));
  FleetSees({kWestWall});
  keeper.reset();
  second.reset();
  ASSERT_THAT(RestoreMap(scratch / "backup", folder, true, actor).status(), Says("OK"));
  ASSERT_THAT(ReplicateMap(folder, options.replication, /*replace=*/true).status(), Says("OK"));
  Reopen();
  OpenSecond();
  EXPECT_THAT(second->Replication().ready, Says("move the folder away"));
  second.reset();
  std::filesystem::remove_all(second_folder);
  OpenSecond();
  ExpectTheSameBytes();
  EXPECT_TRUE(second->Vehicles().empty());
}

TEST_F(ReplicaTest, ServerThatWaitsForItsFirstSnapshotCanBeStoppedAndLeavesNothing) {
  Replicate();
  keeper.reset();
  second.reset();
  options.replication.gives_up = [] { return true; };
  EXPECT_THAT(MapKeeper::Open(scratch / "third", options).status(), Says("CANCELLED"));
  EXPECT_THAT(NamesIn(scratch.path()), ::testing::ElementsAre("map", "nats", "second"));
}

TEST_F(ReplicaTest, BackupCatchesUpAsAReplicaOrStandsAlone) {
  Replicate();
  Pass("a", {kWestWall});
  ASSERT_THAT(BackUpMap(folder, scratch / "backup").status(), Says("OK"));
  FleetSees({kWestWall});
  keeper.reset();
  second.reset();
  ASSERT_THAT(RestoreReplica(scratch / "backup", folder, true).status(), Says("OK"));
  Reopen();
  ASSERT_TRUE(Writable());
  EXPECT_TRUE(Has(kWestWall));
  EXPECT_EQ(info().version, 2);
  EXPECT_TRUE(IsReplicatedMap(folder));

  ASSERT_THAT(RestoreMap(scratch / "backup", second_folder, true, actor).status(), Says("OK"));
  EXPECT_EQ(MapKeeper::Open(second_folder).value()->Vehicles().size(), 1);
}

TEST_F(ReplicaTest, ServersThatCompactEverythingStillFindTheirPlace) {
  options.retention.max_bytes = 1;
  options.replication.keep_entries_s = 0;
  Replicate();
  FleetSees({kWestWall});
  ASSERT_TRUE(Level());
  EXPECT_EQ(keeper->Stats().journal_entries, 0);
  second.reset();
  FleetSees({kWestWall, kOtherWestWall});
  Reopen();
  OpenSecond();
  ASSERT_TRUE(Level());
  Swap();
  EXPECT_TRUE(Has(kOtherWestWall));
  EXPECT_THAT(Log(), ::testing::Not(HasSubstr("taking a snapshot")));
}

}  // namespace
}  // namespace pilotage
