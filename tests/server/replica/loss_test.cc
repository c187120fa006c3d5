// A stream that loses what it has acknowledged, as its nodes' disks do in a power cut.
#include "server/replica/offers.h"
#include "tests/server/replica/two_servers.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using ::testing::HasSubstr;

class LossTest : public TwoServers {
 protected:
  void SetUp() override {
    options.retention.max_bytes = 1;  // which spares what the stream may lose
    Replicate();
    Pass("early");
    ASSERT_TRUE(Level());
    nats->Stop(0, SIGINT);
    fs::copy(nats->Store(0), synced, fs::copy_options::recursive);
    Return();
    ASSERT_TRUE(Level());
  }

  // Leaves the node with what it had in `store`.
  void CutPower(const fs::path& store) {
    nats->Stop(0, SIGKILL);
    fs::remove_all(nats->Store(0));
    if (!store.empty()) fs::copy(store, nats->Store(0), fs::copy_options::recursive);
    Return();
  }

  void Return() {
    for (const auto* server : {&keeper, &second}) {
      ASSERT_TRUE(InTheEnd([&] { return !*server || !(*server)->Replication().writes.ok(); }));
    }
    ASSERT_THAT(nats->Restart(0), Says("OK"));
  }

  // The first server alone learns of a wall and a frozen zone.
  void WriteWhatWillBeLost() {
    second.reset();
    FleetSees({kWestWall});
    ASSERT_THAT(keeper->Freeze("quay", Area(500, 0, 501, 1), actor), Says("OK"));
  }

  const fs::path synced = scratch / "synced";
};

TEST_F(LossTest, LostEntriesAreOfferedAgainAsTheyWere) {
  WriteWhatWillBeLost();
  CutPower(synced);
  ASSERT_TRUE(Writable());
  EXPECT_EQ(keeper->Replication().offered_again, 5);
  EXPECT_THAT(Log(), HasSubstr("lacks entries 2 to 6"));
  OpenSecond();
  ExpectTheSameBytes();
  EXPECT_EQ(second->Snapshot()->info().version, 2);
  EXPECT_EQ(second->Orders(9).value().size(), 1);
  EXPECT_EQ(second->Replication().snapshots, 0);
}

TEST_F(LossTest, TwoServersThatOfferTheSameAgainCountItOnce) {
  FleetSees({kWestWall});
  ASSERT_THAT(AddRoughTiles(8, 1), Says("OK"));
  ASSERT_TRUE(Level());
  CutPower(synced);
  ASSERT_TRUE(Level());
  Pass("a");
  ExpectTheSameBytes();
  EXPECT_EQ(Counted("a"), 2);
  EXPECT_EQ(keeper->Replication().snapshots + second->Replication().snapshots, 0);
}

TEST_F(LossTest, StreamThatIsGoneIsBegunAnewAndALaggardFollows) {
  WriteWhatWillBeLost();
  CutPower({});
  ASSERT_TRUE(Writable());
  EXPECT_THAT(Log(), HasSubstr("begins anew at entry 6"));
  EXPECT_GT(keeper->RestoredVersion(), 2);
  Pass("a", {kWestWall});
  OpenSecond();
  ExpectTheSameBytes();
  EXPECT_EQ(Counted("a"), 2);
}

TEST_F(LossTest, EntryThatIsOfferedAgainAndComesSecondIsNoPlaceToGoOnFrom) {
  second.reset();
  Pass("a");
  const std::int64_t lost = keeper->Sequence();
  keeper.reset();
  CutPower(synced);
  OpenSecond();
  Swap();
  ASSERT_TRUE(Writable());
  Pass("b");
  Swap();
  {
    const NatsLink link(options.replication);
    ASSERT_THAT(link.WaitToConnect(std::chrono::seconds(60)), Says("OK"));
    const auto journal = Journal::Open(MapDatabase::Open(folder, folder).value()).value();
    Offer offer = RepackOffer(lost, *journal, link).value();
    offer.set_previous(ReadLink(journal->database(), lost - 1).value().value_or(Link()).id());
    offer.set_holding(lost);
    ASSERT_THAT(link.StoreOffer(SealMessage(offer)).status(), Says("OK"));
    // As if the lost stream had been longer.
    Link head = ReadHeadLink(*journal).value();
    head.set_position(100);
    ASSERT_THAT(journal->PrepareToWrite(), Says("OK"));
    ASSERT_THAT(journal->Note(LinkRecord(head)), Says("OK"));
  }
  Reopen();
  ASSERT_TRUE(InTheEnd([&] { return Counted("a") == 1 && Counted("b") == 1; })) << Log();
  ExpectTheSameBytes();
  EXPECT_THAT(Log(), HasSubstr("has lost entry 2 and has another in its place"));
}

TEST_F(LossTest, ServerThatFindsAHoleInTheStreamTakesASnapshot) {
  second.reset();
  Pass("a");
  Pass("b");
  const std::int64_t newest = keeper->Sequence();
  keeper.reset();
  CutPower(synced);
  {
    const NatsLink link(options.replication);
    ASSERT_THAT(link.WaitToConnect(std::chrono::seconds(60)), Says("OK"));
    const auto journal = Journal::Open(MapDatabase::Open(folder, folder).value()).value();
    Offer offer = RepackOffer(newest, *journal, link).value();
    offer.set_previous(ReadLink(journal->database(), newest - 1).value().value_or(Link()).id());
    ASSERT_THAT(link.StoreOffer(SealMessage(offer)).status(), Says("OK"));
  }
  Reopen();
  OpenSecond();
  ExpectTheSameBytes();
  EXPECT_THAT(Log(), HasSubstr("another server has entries that NATS stream pilotage lacks"));
}

TEST_F(LossTest, ServerThatReturnsToAnotherHistoryLosesNoSubmapAndRenumbersItsTiles) {
  WriteWhatWillBeLost();
  keeper.reset();
  CutPower(synced);
  OpenSecond();
  Swap();
  ASSERT_TRUE(Writable());
  // In another tile, so that only the lost version has touched the first.
  constexpr Wall kEastWall = {36, 40, 10.25F};
  ASSERT_THAT(keeper->SetMode(PublishMode::kApproveFirst, actor), Says("OK"));
  ASSERT_THAT(AddRoughTiles(1, 1), Says("OK"));
  Pass("d", {kEastWall});
  ASSERT_EQ(info().version, 2);
  Swap();

  Reopen();
  ASSERT_TRUE(InTheEnd([&] { return Counted("c") == 1 && keeper->Replication().snapshots == 1; }))
      << Log();
  ASSERT_TRUE(InTheEnd([&] { return RecordsIn(folder) == RecordsIn(second_folder); })) << Log();
  for (const char* vehicle : {"early", "a", "b", "c", "d"}) EXPECT_EQ(Counted(vehicle), 1);
  // Vehicles may hold the lost version 2 of this tile.
  EXPECT_FALSE(Has(kWestWall));
  EXPECT_GT(keeper->RestoredVersion(), 2);
  EXPECT_EQ(info().tile_versions.at({0, 0}), keeper->RestoredVersion());
  EXPECT_EQ(keeper->Replication().orders_lost, 1);
  const std::string log = Log();
  EXPECT_THAT(log, HasSubstr("has to be given again: duty-operator froze zone quay"));
  const std::size_t kept = log.find(folder.string() + ".before-");
  ASSERT_NE(kept, std::string::npos);
  EXPECT_EQ(MapStore::Open(log.substr(kept, log.find('\n', kept) - kept)).value().info().version,
            2);
}

}  // namespace
}  // namespace pilotage
