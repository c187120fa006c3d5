#include <chrono>
#include <thread>

#include <absl/strings/str_cat.h>

#include "storage/map_backup.h"
#include "tests/server/yard_server.h"

namespace pilotage {
namespace {

namespace yard = change::yard;
using ::testing::HasSubstr;

class Watch {
 public:
  Watch(const std::string& address, const std::string& map_id, std::uint64_t version,
        const grpc::ChannelArguments& arguments = {})
      : stub_(v1::MapService::NewStub(ChannelTo(address, arguments))) {
    v1::WatchTilesRequest request;
    request.set_map_id(map_id);
    request.set_map_version(version);
    context_.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(2));
    stream_ = stub_->WatchTiles(&context_, request);
  }
  ~Watch() {
    context_.TryCancel();
    stream_->Finish();
  }

  // "VERSION: X@VERSION ...", with "all" after the colon for a complete list.
  std::string Next() {
    v1::MapUpdate update;
    if (!stream_->Read(&update)) return "ended";
    std::string text = absl::StrCat(update.map_version(), update.complete() ? ": all" : ":");
    for (const v1::TileVersion& tile : update.tiles()) {
      absl::StrAppend(&text, " ", tile.x(), "@", tile.version());
    }
    return text;
  }

 private:
  std::unique_ptr<v1::MapService::Stub> stub_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReader<v1::MapUpdate>> stream_;
};

class WatchTest : public YardServerTest {
 protected:
  // A version that changes only tile (x, 0).
  void Commit(int x) {
    const Eigen::AlignedBox2d area(Eigen::Vector2d(32 * x + 1, 0), Eigen::Vector2d(32 * x + 31, 2));
    ASSERT_THAT(admin->Resurvey(area, {SampleTile({x, 0}, ++intensity_)}).status(), Says("OK"));
  }

 private:
  float intensity_ = 0;
};

TEST_F(WatchTest, WatcherHearsOfWhatTheFleetPublishes) {
  Watch watch(address, map_id, 1);
  EXPECT_EQ(watch.Next(), "1:");
  Upload(address, PassesOf(map_id, {.old_wall = false}));
  EXPECT_EQ(watch.Next(), "2: 0@2");
  server.reset();
  EXPECT_EQ(watch.Next(), "ended");
}

TEST_F(WatchTest, PacedFleetIsAcknowledgedAndHearsOfEachChange) {
  options.unpaced_vehicles = 0;
  Restart();
  grpc::ClientContext context;
  const auto poses = v1::MapService::NewStub(ChannelTo(address))->ReportPoses(&context);
  v1::PoseReport report = SoundReport("a");
  *report.add_states() = report.states(0);
  const auto send = [&] {
    report.mutable_states(1)->set_time_ns(
        std::chrono::steady_clock::now().time_since_epoch().count());
    return poses->Write(report);
  };
  v1::PoseAcknowledgement acknowledgement;
  for (int i = 0; i < 3; ++i) ASSERT_TRUE(send() && poses->Read(&acknowledgement));
  EXPECT_THAT(Metrics(), HasSubstr("pilotage_vehicle_poses_total{vehicle=\"a\"} 6\n"));

  Watch watch(address, map_id, 1);
  EXPECT_EQ(watch.Next(), "1:");
  Commit(0);
  EXPECT_EQ(watch.Next(), "2: 0@2");
  Commit(1);
  EXPECT_EQ(watch.Next(), "3: 1@3");
  // It stops while both wait.
  Commit(0);
  ASSERT_TRUE(send());
  server.reset();
  while (poses->Read(&acknowledgement)) {
  }
  EXPECT_FALSE(poses->Finish().ok());
}

TEST_F(WatchTest, OfflineVehicleCatchesUpOnJustWhatChanged) {
  for (const int x : {0, 1, 1}) Commit(x);
  Restart();
  EXPECT_EQ(Watch(address, map_id, 1).Next(), "4: 0@2 1@4");
  EXPECT_EQ(Watch(address, map_id, 2).Next(), "4: 1@4");
  EXPECT_EQ(Watch(address, map_id, 5).Next(), "4: all 0@2 1@4");
  EXPECT_EQ(Watch(address, "", 0).Next(), "4: all 0@2 1@4");
}

TEST_F(WatchTest, VersionThatARestoreUndidGetsTheWholeList) {
  ASSERT_THAT(BackUpMap(options.map, scratch / "backup").status(), Says("OK"));
  Commit(1);
  server.reset();
  const MapCopy restored = RestoreMap(scratch / "backup", options.map, true, {"", 1000}).value();
  options.replication = either.For(options.map);
  Restart();
  EXPECT_EQ(Watch(address, map_id, 2).Next(), absl::StrCat(restored.version, ": all 0@1 1@1"));
}

TEST_F(WatchTest, SlowWatcherGetsCommitsJoinedAndHoldsUpNoOne) {
  constexpr int kCommits = 40;
  grpc::ChannelArguments narrow;  // so that a few unread updates fill the connection
  narrow.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  narrow.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 128);
  Watch slow(address, map_id, 1, narrow);
  Watch quick(address, map_id, 1);
  ASSERT_EQ(slow.Next(), "1:");
  ASSERT_EQ(quick.Next(), "1:");
  for (int version = 2; version <= 1 + kCommits; ++version) {
    Commit(version % 2);
    ASSERT_EQ(quick.Next(), absl::StrCat(version, ": ", version % 2, "@", version));
  }
  int updates = 1;
  std::string last = slow.Next();
  for (; !last.starts_with("41:") && last != "ended"; ++updates) last = slow.Next();
  EXPECT_EQ(last, "41: 0@40 1@41");
  EXPECT_LT(updates, kCommits / 2);
}

TEST_F(WatchTest, WatchersPastTheLimitAreRefusedAndOneThatLeavesIsForgotten) {
  options.max_vehicles = 1;
  Restart();
  Watch first(address, map_id, 1);
  ASSERT_EQ(first.Next(), "1:");
  {
    Watch second(address, map_id, 1);
    ASSERT_EQ(second.Next(), "1:");
    EXPECT_EQ(Watch(address, map_id, 1).Next(), "ended");
    EXPECT_THAT(Metrics(), HasSubstr("pilotage_tile_watchers 2\n"));
  }
  const std::string one = "pilotage_tile_watchers 1\n";
  for (int i = 0; i < 3000 && Metrics().find(one) == std::string::npos; ++i) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  EXPECT_THAT(Metrics(), HasSubstr(one));
}

}  // namespace
}  // namespace pilotage
