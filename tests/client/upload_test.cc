#include <future>
#include <list>

#include "client/backoff.h"
#include "client/submap_uploader.h"
#include "client/submap_worker.h"
#include "storage/map_info_codec.h"
#include "storage/submap_codec.h"
#include "tests/client/link_fixture.h"
#include "tests/client/stand_in_server.h"
#include "tests/storage/file_size_limit.h"

namespace pilotage {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Optional;
using ::testing::SizeIs;
using Outcome = SubmapAnswer::Outcome;
using Script = StandInServer::Script;

change::Submap SubmapFrom(TimeNs begin) {
  change::Submap submap;
  submap.begin = submap.end = begin;
  return submap;
}

class UploadTest : public LinkTest {
 protected:
  UploadTest() {
    options.address = server.address();
    server.Publish({SampleTile({0, 0})});
  }

  std::unique_ptr<SubmapUploader> Uploader(const std::string& address) {
    return std::make_unique<SubmapUploader>(
        servers.emplace_back(std::vector{Endpoint{ParseHostPort(address).value()}}),
        UploaderOptions{options.vehicle, options.replay, outbox, options.outbox_bytes}, clock,
        warnings);
  }
  // As an earlier drive would, that began its submaps at 0, 1, 2 ns and so on.
  void LeaveInOutbox(int count) {
    Outbox left = Outbox::Open(outbox, 1 << 20).value();
    for (int i = 0; i < count; ++i) {
      ASSERT_TRUE(
          left.Put({map_id, true, EncodeSubmap(SubmapFrom(i)).value(), "earlier"}, {}).ok());
    }
  }
  std::vector<TimeNs> Received() const {
    std::vector<TimeNs> begins;
    for (const auto& upload : server.script().uploads) {
      begins.push_back(DecodeSubmap(upload.parcel.encoded).value().begin);
    }
    return begins;
  }

  const std::filesystem::path outbox = scratch / "state/outbox";
  const std::string map_id = RandomMapId();
  StandInServer server;
  std::list<ServerChoice> servers;
  SensorClock clock;
  ThinnedWarnings warnings{options.warn};
};

TEST_F(UploadTest, WhatWasKeptWhileTheServerWasDownGoesOutOldestFirstInTheNextRun) {
  {
    const DeadPort port(false);
    const auto uploader = Uploader(port.address());
    for (const TimeNs begin : {1, 2, 3}) uploader->Add(SubmapFrom(begin), map_id);
    EXPECT_FALSE(uploader->Finish(true));
    EXPECT_EQ(uploader->counts().waiting, 3);
    EXPECT_THAT(Warnings(), Contains(HasSubstr("submaps stay in the outbox")));
  }
  const auto link = Connect();
  EXPECT_TRUE(link->Finish());
  EXPECT_EQ(link->counts().submaps.counted, 3);
  EXPECT_THAT(Received(), ElementsAre(1, 2, 3));
  EXPECT_EQ(server.script().uploads.at(0).parcel.map_id, map_id);
  EXPECT_THAT(FilesIn(outbox, ".submap"), IsEmpty());
}

TEST_F(UploadTest, SubmapLeavesTheOutboxOnlyWithAnAnswer) {
  LeaveInOutbox(2);
  server.Change([](Script& script) {
    script.answers = {std::nullopt, SubmapAnswer{Outcome::kDuplicate, "", ""}};
    script.answers.resize(1000);
  });
  const auto link = Connect();
  ASSERT_TRUE(Eventually([&] { return link->counts().submaps.duplicates == 1; }));
  EXPECT_FALSE(link->Finish());
  std::vector<TimeNs> received = Received();
  received.resize(4);
  EXPECT_THAT(received, ElementsAre(0, 0, 1, 1));
  EXPECT_THAT(FilesIn(outbox, ".submap"), SizeIs(1));
  EXPECT_THAT(Warnings(), Contains(HasSubstr("the disk is full")));
}

TEST_F(UploadTest, ServerThatHangsCostsNoSubmap) {
  const DeadPort port(true);
  const auto uploader = Uploader(port.address());
  uploader->Add(SubmapFrom(1), map_id);
  EXPECT_FALSE(uploader->Finish(true));
  EXPECT_THAT(FilesIn(outbox, ".submap"), SizeIs(1));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("did not answer them in time")));
}

TEST_F(UploadTest, ServersReasonsAreToldWithoutFlooding) {
  LeaveInOutbox(32);
  server.Change([](Script& script) {
    script.answers.resize(30, SubmapAnswer{Outcome::kRejected, "misplaced", "off by 1 m"});
    script.answers.emplace_back(SubmapAnswer{Outcome::kRefused, "future", "two\nlines"});
    script.answers.emplace_back(SubmapAnswer{Outcome::kCounted, "", "a poor fit"});
  });
  const auto link = Connect();
  EXPECT_TRUE(link->Finish());
  const SubmapCounts counts = link->counts().submaps;
  EXPECT_THAT((std::vector{counts.rejected, counts.refused, counts.counted, counts.waiting}),
              ElementsAre(30, 1, 1, 0));
  EXPECT_THAT(Warnings(), ElementsAre("the server rejected a submap (misplaced): off by 1 m",
                                      HasSubstr("(10 times so far)"),
                                      "the server refused a submap (future): two lines",
                                      HasSubstr("less weight: a poor fit")));
}

TEST_F(UploadTest, ReleasedServerIsNamedOnceAndAllElseWorks) {
  LeaveInOutbox(2);
  server.Change([](Script& script) { script.released = true; });
  const auto link = Connect();
  EXPECT_THAT(link->ViewAround(At(0))->tiles(), SizeIs(1));
  link->Report(Tracking(0));
  EXPECT_FALSE(link->Finish());
  EXPECT_EQ(link->counts().poses_acknowledged, 1);
  EXPECT_THAT(FilesIn(outbox, ".submap"), SizeIs(2));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("takes no submaps; upgrade it")));
}

TEST_F(UploadTest, DamagedEntryIsCountedAndTheRestGoOut) {
  LeaveInOutbox(3);
  Overwrite(FilesIn(outbox, ".submap").at(1), "not a submap");
  const auto link = Connect();
  EXPECT_TRUE(link->Finish());
  EXPECT_EQ(link->counts().submaps.damaged, 1);
  EXPECT_THAT(Received(), ElementsAre(0, 2));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("checksum")));
}

TEST_F(UploadTest, FullDiskIsAWarningAndACountUntilThereIsRoomAgain) {
  std::unique_ptr<SubmapUploader> uploader;
  {
    const FileSizeLimit full(0);
    uploader = Uploader(server.address());
    for (const TimeNs begin : {1, 2}) uploader->Add(SubmapFrom(begin), map_id);
  }
  uploader->Add(SubmapFrom(3), map_id);
  EXPECT_TRUE(uploader->Finish(false));
  EXPECT_EQ(uploader->counts().made, 3);
  EXPECT_EQ(uploader->counts().unstored, 2);
  EXPECT_THAT(Received(), ElementsAre(3));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("until it opens"), HasSubstr("a submap is lost")));
}

TEST_F(UploadTest, EvictionIsCountedAndTold) {
  LeaveInOutbox(3);
  options.outbox_bytes = std::filesystem::file_size(FilesIn(outbox, ".submap").back());
  const auto link = Connect();
  EXPECT_TRUE(link->Finish());
  EXPECT_EQ(link->counts().submaps.evicted, 2);
  EXPECT_THAT(Received(), ElementsAre(2));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("is full")));
}

TEST_F(UploadTest, OnlyWhatIsLiveCarriesTheSensorsClock) {
  LeaveInOutbox(1);
  options.replay = false;
  clock.Set(Nanoseconds(1000));
  auto uploader = Uploader(server.address());
  uploader->Add(SubmapFrom(1), map_id);
  EXPECT_TRUE(Eventually([&] { return uploader->counts().counted == 2; }));
  uploader.reset();
  for (const bool replay : {true, false}) {
    options.replay = replay;
    const auto link = Connect();
    link->Report(Tracking(1000));
    EXPECT_TRUE(link->Finish());
  }
  const Script seen = server.script();
  const auto soon_after = Optional(
      ::testing::AllOf(::testing::Gt(Nanoseconds(1000)), ::testing::Lt(Nanoseconds(2000))));
  ASSERT_THAT(seen.uploads, SizeIs(2));
  EXPECT_TRUE(seen.uploads[0].parcel.replay && !seen.uploads[0].sent);
  EXPECT_FALSE(seen.uploads[1].parcel.replay);
  EXPECT_THAT(seen.uploads[1].sent, soon_after);
  EXPECT_THAT(seen.poses_sent, ElementsAre(std::nullopt, soon_after));
}

TEST_F(UploadTest, SubmapGoesOutUnderTheNameThatItWasMadeUnder) {
  LeaveInOutbox(1);
  const auto uploader = Uploader(server.address());
  uploader->Add(SubmapFrom(1), map_id);
  EXPECT_TRUE(uploader->Finish(false));
  EXPECT_EQ(server.script().uploads.at(0).parcel.vehicle, "earlier");
  EXPECT_EQ(server.script().uploads.at(1).parcel.vehicle, options.vehicle);
}

TEST_F(UploadTest, LiveBacklogWaitsForTheSensorsClock) {
  options.replay = false;
  auto uploader = Uploader(server.address());
  uploader->Add(SubmapFrom(1), map_id);
  EXPECT_FALSE(uploader->Finish(false));
  EXPECT_THAT(Received(), IsEmpty());
  uploader.reset();
  uploader = Uploader(server.address());
  clock.Set(0);
  ASSERT_TRUE(Eventually([&] { return uploader->counts().counted == 1; }));
  EXPECT_TRUE(server.script().uploads.at(0).sent);
}

TEST_F(UploadTest, OnlySubmapsOfThisRunSinceTheLastStepAreOnTheSameClock) {
  options.replay = false;
  const DeadPort port(false);
  const auto keep = [&](double begin_s) {
    Uploader(port.address())->Add(SubmapFrom(Nanoseconds(begin_s)), map_id);
  };
  SensorClock earlier_run;
  earlier_run.Set(Nanoseconds(5000));
  const Parcel left = {map_id, false, EncodeSubmap(SubmapFrom(Nanoseconds(5000))).value(), "a",
                       earlier_run.IdSince(Nanoseconds(5000))};
  ASSERT_TRUE(Outbox::Open(outbox, 1 << 20).value().Put(left, {}).ok());
  clock.Set(Nanoseconds(4000));
  keep(4000);
  clock.Set(Nanoseconds(1000));
  keep(3990);  // in the making as the clock stepped back
  keep(4010);
  EXPECT_TRUE(Uploader(server.address())->Finish(false));
  std::vector<bool> same;
  const Script seen = server.script();
  same.reserve(seen.uploads.size());
  for (const auto& upload : seen.uploads) same.push_back(upload.same_clock);
  EXPECT_THAT(same, ElementsAre(false, false, false, true));
}

TEST_F(UploadTest, FailingServerIsTriedLessOftenThanOneThatCannotBeReached) {
  const auto failure_at = [&](const std::string& address) {
    return Connection({ParseHostPort(address).value()})
        .Upload({map_id, true, "x", "a"}, clock)
        .status();
  };
  server.Change([](Script& script) { script.answers.resize(1); });
  const absl::Status declined = failure_at(server.address());
  const absl::Status unreached = failure_at(DeadPort(false).address());
  UploadBackoff backoff;
  for (int i = 0; i < 20; ++i) EXPECT_LE(backoff.After(declined).count(), 90'000);
  EXPECT_GE(backoff.After(declined).count(), 45'000);
  for (int i = 0; i < 20; ++i) EXPECT_LE(backoff.After(unreached).count(), Backoff::kLongestMs);
  EXPECT_LE(backoff.After(declined).count(), Backoff::kFirstMs);
}

// Tracking along x at 10 m/s, and seeing nothing.
PlacedSweep SweepAt(int metres) {
  PlacedSweep sweep;
  sweep.estimate = Tracking(0.1 * metres);
  sweep.estimate.map_from_base = sweep.estimate.odom_from_base = LevelPose({1.0 * metres, 0, 0}, 0);
  return sweep;
}

TEST_F(UploadTest, StalledDiskCostsALiveVehicleSweepsButNeverHoldsItUp) {
  std::promise<void> stalled;
  std::promise<void> resumed;
  std::vector<std::string> ids;
  const auto sink = [&](const change::Submap&, const std::string& id) {
    ids.push_back(id);
    if (ids.size() > 1) return;
    stalled.set_value();
    resumed.get_future().wait();
  };
  SubmapWorker worker(/*wait=*/false, sink, warnings);
  for (int x = 0; x < 20; ++x) worker.Add(SweepAt(x), "old");
  worker.Add(SweepAt(20), "new");
  ASSERT_EQ(stalled.get_future().wait_for(std::chrono::minutes(1)), std::future_status::ready);
  for (int x = 21; x < 121; ++x) worker.Add(SweepAt(x), "new");
  EXPECT_EQ(worker.dropped(), 100 - SubmapWorker::kMaxQueued);
  resumed.set_value();
  worker.Finish();
  EXPECT_THAT(ids, ElementsAre("old", "new"));
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("left out"), HasSubstr("10 times")));
}

TEST_F(UploadTest, LossOfTrackingDropsTheSweepsBeforeItWhateverTheQueueAndTheMap) {
  for (const char* map_when_lost : {"new", "newer", ""}) {
    std::promise<void> stalled;
    std::promise<void> resumed;
    std::vector<TimeNs> ends;
    const auto sink = [&](const change::Submap& submap, const std::string&) {
      ends.push_back(submap.end);
      if (ends.size() > 1) return;
      stalled.set_value();
      resumed.get_future().wait();
    };
    SubmapWorker worker(/*wait=*/false, sink, warnings);
    for (int x = 0; x <= 20; ++x) worker.Add(SweepAt(x), x < 20 ? "old" : "new");
    ASSERT_EQ(stalled.get_future().wait_for(std::chrono::minutes(1)), std::future_status::ready);
    const int last = 20 + static_cast<int>(SubmapWorker::kMaxQueued);
    for (int x = 21; x <= last; ++x) worker.Add(SweepAt(x), "new");
    for (int x = last + 1; x < last + 9; ++x) {
      PlacedSweep sweep = SweepAt(x);
      sweep.estimate.status = TrackingStatus::kLost;
      worker.Add(sweep, map_when_lost);
    }
    resumed.set_value();
    worker.Finish();
    ASSERT_THAT(ends, SizeIs(2));
    EXPECT_LT(ends[1], SweepAt(last - 10).estimate.time) << map_when_lost;
  }
}

TEST(UploadBudget, HoldsTheAverageAndLetsAnOrdinaryDriveThrough) {
  const auto spent_in_an_hour = [](std::size_t bytes_in_4_s) {
    UploadBudget budget;
    std::size_t spent = 0;
    // A long stop earns no more than a short one.
    budget.Spend(1, 0);
    for (int second = 4; second <= 3600; second += 4) {
      if (budget.Spend(bytes_in_4_s, Nanoseconds(1e6 + second))) spent += bytes_in_4_s;
    }
    return spent;
  };
  EXPECT_EQ(spent_in_an_hour(200'000), 50'000 * 3600);
  EXPECT_GT(spent_in_an_hour(700'000), 50'000 * 3600);
  EXPECT_LE(spent_in_an_hour(700'000), 50'000 * 3600 + kMaxSubmapBytes);
}

TEST_F(UploadTest, NewerOutboxIsRefusedByName) {
  LeaveInOutbox(1);
  Overwrite(outbox / "FORMAT", "pilotage outbox format 2\n");
  EXPECT_THAT(ServerTiles::Open(options).status(), Says("outbox format 2 is newer"));
}

}  // namespace
}  // namespace pilotage
