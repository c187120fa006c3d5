#include <algorithm>
#include <cmath>

#include "pilotage/v1/submap.pb.h"
#include "storage/format_version.h"
#include "storage/submap_codec.h"
#include "tests/server/yard_server.h"

namespace pilotage {
namespace {

namespace yard = change::yard;
using ::testing::AllOf;
using ::testing::Each;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::SizeIs;
using ::testing::StartsWith;

constexpr yard::Scene kNewWall = {.new_wall = true};
constexpr Format kSubmapFormat = {"submap", 1};

class UploadTest : public YardServerTest {
 protected:
  std::string Send(const v1::SubmapUpload& upload) const { return Upload(address, {upload}).at(0); }

  v1::SubmapUpload Replay(double begin_s = kYardDayS) const {
    return UploadOf(map_id, "a", yard::SubmapOf(kNewWall, Nanoseconds(begin_s)));
  }

  // From a vehicle whose clock is now `offset_s` ahead, and was `age_s` earlier as the submap
  // began.
  v1::SubmapUpload Live(const std::string& vehicle, double offset_s, double age_s = 10) const {
    v1::SubmapUpload upload =
        UploadOf(map_id, vehicle, yard::SubmapOf(kNewWall, Nanoseconds(now_s + offset_s - age_s)));
    upload.set_replay(false);
    upload.set_same_clock(true);
    upload.set_sent_ns(Nanoseconds(now_s + offset_s));
    return upload;
  }

  void ReportClock(const std::string& vehicle, double offset_s) const {
    v1::PoseReport report = SoundReport(vehicle);
    report.set_sent_ns(Nanoseconds(now_s + offset_s));
    grpc::ClientContext context;
    const auto stub = v1::MapService::NewStub(ChannelTo(address));
    const auto stream = stub->ReportPoses(&context);
    v1::PoseAcknowledgement acknowledgement;
    EXPECT_TRUE(stream->Write(report) && stream->Read(&acknowledgement) && stream->WritesDone());
    EXPECT_TRUE(stream->Finish().ok());
  }

  // Each of three vehicles sends what it saw 10, 25 and 50 minutes ago.
  void SendBacklogs() {
    for (const double age_s : {3000, 1500, 600}) {
      for (const char* vehicle : {"a", "b", "c"})
        EXPECT_EQ(Send(Live(vehicle, 0, age_s)), "counted");
    }
  }

  bool WallIsPublished() const { return VoxelsOn(address, yard::kNewWall) > 30; }
};

TEST_F(UploadTest, FleetPublishesAWallAndTheMetricsFollow) {
  EXPECT_EQ(VoxelsOn(address, yard::kNewWall), 0);
  EXPECT_THAT(Upload(address, PassesOf(map_id, kNewWall)), AllOf(SizeIs(6), Each("counted")));
  EXPECT_TRUE(WallIsPublished());
  const std::string version = std::to_string(server->map().version);
  EXPECT_NE(version, "1");
  EXPECT_THAT(Metrics(), AllOf(HasSubstr("pilotage_map_version " + version + "\n"),
                               HasSubstr("_submaps_total{outcome=\"counted\",vehicle=\"b\"} 2\n"),
                               HasSubstr("pilotage_map_writable 1\n")));
}

TEST_F(UploadTest, ResentAndReorderedSubmapsCountOnce) {
  std::vector<v1::SubmapUpload> passes = PassesOf(map_id, kNewWall);
  std::reverse(passes.begin(), passes.end());
  EXPECT_THAT(Upload(address, {passes[1], passes[1], passes[0], passes[1]}),
              ElementsAre("counted", "duplicate", "counted", "duplicate"));
  Restart();
  EXPECT_THAT(Upload(address, passes),
              ElementsAre("duplicate", "duplicate", "counted", "counted", "counted", "counted"));
  const v1::VehicleList list = admin->ListVehicles().value();
  ASSERT_EQ(list.vehicles_size(), 3);
  for (const v1::Vehicle& vehicle : list.vehicles()) EXPECT_EQ(vehicle.accepted(), 2);
}

TEST_F(UploadTest, MisplacedSubmapIsRejectedAndItsReasonKept) {
  const change::Submap submap = yard::SubmapOf({}, Nanoseconds(kYardDayS), {0, 0.4, 0});
  EXPECT_THAT(Send(UploadOf(map_id, "a", submap)), StartsWith("rejected "));
  Restart();
  const v1::Vehicle vehicle = admin->ListVehicles().value().vehicles(0);
  EXPECT_EQ(vehicle.rejected(), 1);
  ASSERT_EQ(vehicle.complaints_size(), 1);
  EXPECT_NE(vehicle.complaints(0).cause(), "");
  EXPECT_NE(vehicle.complaints(0).reason(), "");
}

TEST_F(UploadTest, UnsoundUploadsAreRefusedByNameAndChangeNothing) {
  const v1::SubmapUpload sound = Replay();
  std::vector<v1::SubmapUpload> uploads(7, sound);
  uploads[0].set_vehicle("a\"b");
  uploads[1].clear_map_id();
  uploads[2].mutable_encoded()->resize(100);
  uploads[3].mutable_encoded()->resize(kMaxSubmapBytes + 1);
  const std::string body(Unseal(kSubmapFormat, sound.encoded()).value());
  v1::PackedSubmap packed;
  ASSERT_TRUE(packed.ParseFromString(body));
  packed.set_covariance(0, NAN);
  uploads[4].set_encoded(Seal(kSubmapFormat, packed.SerializeAsString()));
  uploads[5].set_encoded(Seal({"submap", 2}, body));
  uploads[6].set_map_id(std::string(32, '0'));
  change::Submap elsewhere = yard::SubmapOf(kNewWall, Nanoseconds(kYardDayS));
  elsewhere.origin.x() += 5000;
  elsewhere.map_from_base.translation().x() += 5000;
  uploads.push_back(UploadOf(map_id, "a", elsewhere));
  uploads.push_back(Replay(now_s + 60));
  uploads.push_back(Live("a", 0, -60));

  const auto refused = [](const std::string& cause) {
    return StartsWith("refused " + cause + ": ");
  };
  EXPECT_THAT(
      Upload(address, uploads),
      ElementsAre(refused("malformed"), refused("malformed"), refused("malformed"),
                  refused("oversized"), refused("non_finite"), refused("newer_format"),
                  refused("other_map"), refused("off_site"), refused("future"), refused("future")));
  EXPECT_THAT(Metrics(),
              AllOf(HasSubstr("pilotage_journal_entries 0\n"),
                    HasSubstr("pilotage_submaps_refused_total{cause=\"malformed\"} 3\n")));
  const v1::VehicleList list = admin->ListVehicles().value();
  ASSERT_EQ(list.vehicles_size(), 1);
  EXPECT_EQ(list.vehicles(0).refused(), 9);
  EXPECT_EQ(list.vehicles(0).last_refusal().cause(), "future");
  EXPECT_EQ(Send(sound), "counted");
  EXPECT_THAT(Send(Replay(kYardDayS - 1e7)), refused("too_old"));
}

TEST_F(UploadTest, RemotePeerMaySendLiveSubmapsButNoReplay) {
  trusted = false;
  EXPECT_THAT(Send(Replay()), StartsWith("refused replay: "));
  EXPECT_EQ(Send(Live("a", 0)), "counted");
}

TEST_F(UploadTest, OverloadAndRateLimitLeaveTheSubmapWithTheVehicle) {
  v1::SubmapUpload scrap = Live("a", 0);
  scrap.clear_encoded();
  const std::vector<std::string> answers = Upload(address, std::vector(201, scrap));
  ASSERT_THAT(answers, SizeIs(201));
  EXPECT_THAT(answers[199], StartsWith("refused"));
  EXPECT_THAT(answers[200], StartsWith("error RESOURCE_EXHAUSTED: vehicle a sends over 10"));
  EXPECT_EQ(Send(Live("b", 0)), "counted");
  now_s = now_s + 1;
  EXPECT_EQ(Send(Live("a", 0)), "counted");

  options.max_waiting_submaps = 0;
  Restart();
  EXPECT_THAT(Send(Replay()), StartsWith("error RESOURCE_EXHAUSTED: it has too many submaps"));
  EXPECT_THAT(Metrics(), HasSubstr("pilotage_submaps_deferred_total{cause=\"overload\"} 1\n"));
}

TEST_F(UploadTest, SkewedClocksAreReportedAndOnlyRealTimeMakesASpan) {
  const auto pass = [&] {
    EXPECT_THAT(Upload(address, {Live("a", -3600), Live("b", 0), Live("c", 7200)}),
                Each("counted"));
  };
  for (int i = 0; i < 3; ++i, now_s = now_s + 20) pass();
  EXPECT_FALSE(WallIsPublished());
  EXPECT_THAT(Metrics(), HasSubstr("pilotage_vehicle_clock_offset_seconds{vehicle=\"c\"} 7200"));
  EXPECT_NEAR(admin->ListVehicles().value().vehicles(0).clock_offset_s(), -3600, 1e-3);
  now_s = now_s + 1800;
  pass();
  EXPECT_TRUE(WallIsPublished());
}

TEST_F(UploadTest, BacklogMakesASpanUnderAClockThatHeld) {
  for (const char* vehicle : {"a", "b", "c"}) ReportClock(vehicle, 0);
  now_s = now_s + 3600;
  SendBacklogs();
  EXPECT_TRUE(WallIsPublished());
}

TEST_F(UploadTest, SubmapFromBeforeAStepBackMakesNoSpanHoweverLateItComes) {
  std::vector<v1::SubmapUpload> held;
  for (const char* vehicle : {"a", "b", "c"}) {
    EXPECT_EQ(Send(Live(vehicle, 0, 30)), "counted");
    held.push_back(Live(vehicle, 0));
    ReportClock(vehicle, -3600);
  }
  now_s = now_s + 4000;
  for (v1::SubmapUpload& upload : held) {
    upload.set_sent_ns(Nanoseconds(now_s - 3600));
    upload.set_same_clock(false);
  }
  EXPECT_THAT(Upload(address, held), AllOf(SizeIs(3), Each("counted")));
  EXPECT_FALSE(WallIsPublished());
}

TEST_F(UploadTest, BacklogMakesNoSpanUnderAClockThatSteppedOrWasNeverRead) {
  ReportClock("a", -3000);
  ReportClock("b", 3000);
  now_s = now_s + 3600;
  SendBacklogs();
  EXPECT_FALSE(WallIsPublished());
  EXPECT_GT(admin->ListChanges().value().changes_size(), 0);
}

}  // namespace
}  // namespace pilotage
