#include <algorithm>
#include <cmath>
#include <ctime>
#include <functional>
#include <mutex>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>
#include <google/protobuf/util/json_util.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "pilotage/v1/admin_service.grpc.pb.h"
#include "proto/area.h"
#include "storage/backup_note.h"
#include "storage/formats/pcd_writer.h"
#include "tests/server/yard_server.h"
#include "tools/demo/child_process.h"

namespace pilotage {
namespace {

namespace yard = change::yard;
using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::Each;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::StartsWith;

auto Exits(int code, const std::string& text = "") {
  return AllOf(StartsWith(absl::StrCat("exit ", code, "\n")), HasSubstr(text));
}

Eigen::AlignedBox2d Box(double x0, double y0, double x1, double y1) {
  return {Eigen::Vector2d(x0, y0), Eigen::Vector2d(x1, y1)};
}

class AdminTest : public YardServerTest {
 protected:
  // "exit N", then all that the real program printed. "@/" is the scratch folder.
  std::string Run(const std::string& line) const {
    const std::string words = absl::StrReplaceAll(line, {{"@", scratch.path().string()}});
    ChildProcess process = ChildProcess::Start(PILOTAGE_BIN_DIR "/pilotage",
                                               absl::StrSplit(words, ' '), scratch / "output")
                               .value();
    const int status = process.Wait().status;
    return absl::StrCat("exit ", status, "\n", Contents(scratch / "output"));
  }
  std::string Order(const std::string& line) const { return Run(line + " --server " + address); }

  template <typename Message>
  Message Json(const std::string& line) const {
    const std::string output = Order(line + " --json");
    Message message;
    EXPECT_TRUE(
        google::protobuf::util::JsonStringToMessage(output.substr(output.find('\n')), &message)
            .ok())
        << output;
    return message;
  }

  void FleetSeesNewWall(int passes = 6) {
    std::vector<v1::SubmapUpload> uploads = PassesOf(map_id, {.new_wall = true}, next_pass_s_);
    uploads.resize(passes);
    next_pass_s_ += 3600;
    EXPECT_THAT(Upload(address, uploads), Each("counted"));
  }

  void Report(const v1::PoseReport& report) const {
    grpc::ClientContext call;
    const auto stream = v1::MapService::NewStub(ChannelTo(address))->ReportPoses(&call);
    v1::PoseAcknowledgement answer;
    EXPECT_TRUE(stream->Write(report) && stream->Read(&answer) && stream->WritesDone());
    EXPECT_TRUE(stream->Finish().ok());
  }

  int NewWallVoxels() const { return VoxelsOn(address, yard::kNewWall); }

 private:
  double next_pass_s_ = kYardDayS;
};

TEST_F(AdminTest, ListsSayWhenTheyAreEmpty) {
  EXPECT_THAT(Order("vehicles list"), Exits(0, "No vehicle"));
  EXPECT_THAT(Order("vehicles health"), Exits(0, "No vehicle"));
  EXPECT_THAT(Order("changes list"), Exits(0, "No change"));
  EXPECT_THAT(Order("map history"), Exits(0, "empty"));
  EXPECT_THAT(Order("publishing show"), Exits(0, "automatic.\nNo zone"));
  EXPECT_THAT(Order("changes list --json"), Exits(0, "\"changes\": []"));
}

TEST_F(AdminTest, HealthAndStatusShowATurnedLidarAndThenASilentVehicle) {
  v1::PoseReport report = SoundReport("igv-01");
  report.mutable_states()->rbegin()->set_status(v1::VehicleState::STATUS_TRACKING);
  v1::VehicleHealth& health = *report.mutable_health();
  health.set_map_version(1);
  health.set_outbox_submaps(7);
  health.set_match_quality(0.91);
  health.add_lidar_turns(Radians(0.05));
  health.add_lidar_turns(Radians(0.6));
  health.set_wheel_scale(1.012);
  Report(report);
  EXPECT_THAT(Order("vehicles health"),
              ContainsRegex("igv-01 +tracking .* m +91 % +- +0.05,0.60 deg +1.012 +0 +7 +0"));
  EXPECT_EQ(Json<v1::VehicleList>("vehicles health").vehicles(0).health().outbox_submaps(), 7);
  EXPECT_THAT(Order("status"), AllOf(ContainsRegex("Vehicles +1 tracking\n"),
                                     ContainsRegex("warning +vehicle igv-01 +LiDAR 1 is turned")));

  now_s = now_s + 60;
  for (const char* line : {"vehicles health", "vehicles list", "status"}) {
    EXPECT_THAT(Order(line), AllOf(ContainsRegex("igv-01 .*silent"), Not(HasSubstr("tracking"))));
  }
  EXPECT_EQ(Json<v1::Overview>("status").vehicles().silent(), 1);
}

TEST_F(AdminTest, ZonesAndStatusCountAPendingChange) {
  FleetSeesNewWall(2);
  EXPECT_THAT(Order("zones list"), ContainsRegex("x0_y0 +[0-9]+ +1 +2023-.* 1 +0 +0 +0\n"));
  EXPECT_FALSE(Json<v1::ZoneList>("zones list").zones().empty());
  EXPECT_THAT(Order("status"), ContainsRegex("Changes +1 pending\n"));
}

TEST_F(AdminTest, BackupLeavesTheTimeItBeganForTheServerOrWarns) {
  EXPECT_THAT(Order("status"), Exits(0, "has no backup yet"));
  const std::time_t before_s = std::time(nullptr);
  EXPECT_THAT(Run("map backup @/map --out @/first"), Exits(0));
  const auto overview = Json<v1::Overview>("status");
  EXPECT_GE(overview.last_backup_s(), before_s);
  EXPECT_LE(overview.last_backup_s(), std::time(nullptr));

  const std::filesystem::path note = options.map / kBackupNoteFileName;
  ASSERT_TRUE(std::filesystem::remove(note) && std::filesystem::create_directory(note));
  EXPECT_THAT(Run("map backup @/map --out @/second"),
              AllOf(Exits(0, "verified"), HasSubstr("the server will not know of it")));
}

TEST_F(AdminTest, PendingChangeIsListedAndCanBeDismissedButNotApproved) {
  FleetSeesNewWall(2);
  const auto list = Json<v1::ChangeList>("changes list");
  ASSERT_EQ(list.changes_size(), 1);
  const v1::Change& change = list.changes(0);
  EXPECT_EQ(change.state(), v1::Change::STATE_PENDING);
  EXPECT_TRUE(Box(28, 15, 36, 17).contains(AreaBox(change.area())));
  EXPECT_THAT(change.witnesses(), ElementsAre("a", "b"));
  EXPECT_THAT(Order("changes list"), ContainsRegex("appeared .* a,b .*1 more vehicle"));

  const v1::CellList cells = admin->ListCells(Box(28, 15, 36, 17)).value();
  EXPECT_GE(
      std::ranges::count_if(cells.cells(), [](auto& cell) { return cell.probability() > 0.5; }),
      change.cells());

  const std::string id = std::to_string(change.id());
  EXPECT_THAT(Order("changes approve " + id), Exits(1, "vehicle"));
  EXPECT_THAT(Order("changes dismiss " + id), Exits(0, "Dismissed"));
  EXPECT_THAT(Order("changes list"), Exits(0, "No change"));
  EXPECT_THAT(Order("changes dismiss " + id), Exits(1, "no such change"));
}

TEST_F(AdminTest, ChangeWaitsForApprovalAndItsVersionCanBeRolledBack) {
  EXPECT_THAT(Order("publishing mode approve-first"), Exits(0));
  Restart();
  EXPECT_THAT(Order("publishing show"), Exits(0, "approve-first"));
  FleetSeesNewWall();
  EXPECT_EQ(NewWallVoxels(), 0);
  EXPECT_THAT(Order("changes list"), Exits(0, "approval"));
  const std::uint32_t id = admin->ListChanges().value().changes(0).id();
  EXPECT_THAT(Order(absl::StrCat("changes approve ", id)), Exits(0, "version 2, which changes 2"));
  EXPECT_GT(NewWallVoxels(), 30);

  EXPECT_EQ(Json<v1::MapVersion>("map rollback 2").undoes(), 2);
  EXPECT_EQ(NewWallVoxels(), 0);
  EXPECT_THAT(Order("map history"), ContainsRegex("2 .*approval +appeared .*a,b,c\n3 .*undoes 2"));
  EXPECT_THAT(Order("map rollback 9"), Exits(1, "9"));
  EXPECT_THAT(Order("publishing mode automatic"), Exits(0));
  EXPECT_EQ(Json<v1::Settings>("publishing show").publishing(), v1::PUBLISHING_AUTOMATIC);
}

TEST_F(AdminTest, FrozenZoneHoldsAChangeBack) {
  EXPECT_THAT(Order("publishing freeze quay --area=-5,14,40,18"), Exits(0));
  EXPECT_THAT(Order("publishing show"), ContainsRegex("quay +-5,14,40,18"));
  FleetSeesNewWall();
  EXPECT_EQ(NewWallVoxels(), 0);
  EXPECT_THAT(Order("changes list"), Exits(0, "unfrozen"));
  EXPECT_THAT(Order("publishing unfreeze quay"), Exits(0));
  FleetSeesNewWall(1);
  EXPECT_GT(NewWallVoxels(), 30);
  EXPECT_THAT(Order("publishing unfreeze quay"), Exits(1, "quay"));
}

TEST_F(AdminTest, ReadyChangeNamesTheZoneThatFreezesPartOfIt) {
  EXPECT_THAT(Order("publishing mode approve-first"), Exits(0));
  FleetSeesNewWall();
  const v1::Area area = Json<v1::ChangeList>("changes list").changes(0).area();
  EXPECT_THAT(Order(absl::StrCat("publishing freeze end --area=-5,0,", area.min_x() + 1, ",40")),
              Exits(0));
  EXPECT_THAT(Order("changes list"), Exits(0, "approval (its area is partly frozen: end)"));
}

TEST_F(AdminTest, QuarantineWithdrawsEvidenceAndRefusesSubmapsUntilRelease) {
  FleetSeesNewWall(2);
  EXPECT_THAT(Order("vehicles quarantine aa"), Exits(1, "no vehicle aa"));
  EXPECT_THAT(Order("vehicles quarantine a"), Exits(0, "withdrawn"));
  const v1::ChangeList list = admin->ListChanges().value();
  for (const v1::Change& change : list.changes()) EXPECT_THAT(change.witnesses(), ElementsAre("b"));
  EXPECT_THAT(Upload(address, {PassesOf(map_id, {})[3]}),
              ElementsAre(StartsWith("refused quarantined")));
  EXPECT_THAT(Order("vehicles list"),
              AllOf(ContainsRegex("\na .* replay +1 +0 +0 +1 +yes\nb .* no\n"),
                    HasSubstr("refused as quarantined")));

  EXPECT_THAT(Order("vehicles release a"), Exits(0));
  EXPECT_FALSE(Json<v1::VehicleList>("vehicles list").vehicles(0).quarantined());
  FleetSeesNewWall();
  EXPECT_THAT(Order("vehicles quarantine c"), ContainsRegex("rollback.*\n2 .*fleet"));
}

TEST_F(AdminTest, ResurveyReplacesOnlyItsArea) {
  ASSERT_TRUE(
      WritePcd(scratch / "cloud.pcd", yard::SurveyOf({.old_wall = false, .new_wall = true})).ok());
  const int old_wall = VoxelsOn(address, yard::kOldWall);
  EXPECT_THAT(Order("map resurvey @/cloud.pcd --area=28,14,90,18"), Exits(1, "past the clouds"));
  EXPECT_THAT(Order("map resurvey @/cloud.pcd --area=90,14,99,18"), Exits(1, "no point"));
  EXPECT_THAT(Order("map resurvey @/none.pcd --area=28,14,36,18"), Exits(1, "none.pcd"));
  EXPECT_THAT(Order("map resurvey @/cloud.pcd --area=28,14,36,18"), Exits(0, "version 2"));
  EXPECT_GT(NewWallVoxels(), 30);
  EXPECT_EQ(VoxelsOn(address, yard::kOldWall), old_wall);
}

TEST_F(AdminTest, ResurveyTakesAFolderOfCloudsInTheFrameOfTheMap) {
  std::filesystem::create_directory(scratch / "clouds");
  ASSERT_TRUE(WritePcd(scratch / "clouds/a.pcd", yard::SurveyOf({.new_wall = true})).ok());
  const auto state = [&](const std::string& frame) {
    Overwrite(scratch / "clouds/map_projector_info.yaml", "projector_type: MGRS\n" + frame);
  };
  state("mgrs_grid: 54SUE");
  ASSERT_THAT(Run("map import @/clouds --out @/placed"), Exits(0));
  options.map = scratch / "placed";
  Restart();
  EXPECT_THAT(Order("map resurvey @/clouds --area=28,14,36,18"), Exits(0, "version 2"));
  state("mgrs_grid: 54SVE");
  EXPECT_THAT(Order("map resurvey @/clouds --area=28,14,36,18"),
              Exits(1, "the served map gives MGRS square 54SUE"));
}

TEST_F(AdminTest, ResurveyComesInPiecesAndOneThatBreaksOffChangesNothing) {
  const std::string encoded = EncodeTile(SampleTile({0, 0})).value();
  const auto send = [&](const std::vector<std::string>& pieces, bool last) {
    grpc::ClientContext context;
    v1::MapVersion version;
    const auto stub = v1::AdminService::NewStub(ChannelTo(address));
    const auto stream = stub->Resurvey(&context, &version);
    v1::ResurveyPart part;
    *part.mutable_area() = AreaMessage(Box(0, 0, 32, 2));
    for (const std::string& piece : pieces) {
      part.set_encoded(piece);
      stream->Write(part);
    }
    part.set_last(true);
    if (last) stream->Write(part);
    stream->WritesDone();
    return stream->Finish().error_message();
  };
  EXPECT_THAT(send({encoded}, false), HasSubstr("broke off"));
  EXPECT_THAT(send({}, true), HasSubstr("at least one tile"));
  EXPECT_THAT(send({encoded.substr(0, 50)}, true), HasSubstr("damaged"));
  EXPECT_EQ(server->map().version, 1);
  EXPECT_EQ(send({encoded.substr(0, 50), encoded.substr(50)}, true), "");
  EXPECT_EQ(server->map().version, 2);
}

TEST_F(AdminTest, BackupOfAServedMapRestoresItsTilesAndHistory) {
  FleetSeesNewWall();
  EXPECT_THAT(Run("map backup @/map --out @/backup"), Exits(0, "verified"));
  EXPECT_THAT(Run("map backup @/map --out @/backup"), Exits(1));
  EXPECT_THAT(Order("map export --out @/before.pcd"), Exits(0));
  EXPECT_THAT(Order("map rollback 2"), Exits(0));
  EXPECT_THAT(Run("map restore @/backup --out @/map --force"), Exits(1, "served"));
  server.reset();
  EXPECT_THAT(Run("map restore @/backup --out @/map"), Exits(1, "--force"));
  EXPECT_THAT(Run("map restore @/backup --out @/map --force"), Exits(0, "verified"));
  Restart();
  EXPECT_THAT(Order("map export --out @/after.pcd"), Exits(0));
  EXPECT_EQ(Contents(scratch / "after.pcd"), Contents(scratch / "before.pcd"));
  EXPECT_THAT(Order("map history"), ContainsRegex("fleet.*restore"));
}

// Passes calls on to a server, and lets something happen just before the first tiles are asked for.
class Relay final : public v1::MapService::Service {
 public:
  Relay(const std::string& address, std::function<void()> interlude)
      : stub_(v1::MapService::NewStub(ChannelTo(address))), interlude_(std::move(interlude)) {}

  grpc::Status GetMap(grpc::ServerContext* /*context*/, const v1::GetMapRequest* request,
                      v1::MapInfo* answer) override {
    grpc::ClientContext call;
    return stub_->GetMap(&call, *request, answer);
  }

  grpc::Status StreamTiles(grpc::ServerContext* /*context*/, const v1::StreamTilesRequest* request,
                           grpc::ServerWriter<v1::TileUpdate>* answers) override {
    std::call_once(once_, interlude_);
    grpc::ClientContext call;
    const auto stream = stub_->StreamTiles(&call, *request);
    for (v1::TileUpdate update; stream->Read(&update);) answers->Write(update);
    return stream->Finish();
  }

 private:
  std::unique_ptr<v1::MapService::Stub> stub_;
  std::function<void()> interlude_;
  std::once_flag once_;
};

TEST_F(AdminTest, ExportThatMeetsACommitStartsAgain) {
  Relay relay(address, [this] { FleetSeesNewWall(); });
  int port = 0;
  const std::unique_ptr<grpc::Server> relayed =
      grpc::ServerBuilder()
          .AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
          .RegisterService(&relay)
          .BuildAndStart();
  EXPECT_THAT(Run(absl::StrCat("map export --out @/met.pcd --server 127.0.0.1:", port)),
              Exits(0, "starting again"));
  EXPECT_THAT(Order("map export --out @/after.pcd"), Exits(0));
  EXPECT_EQ(Contents(scratch / "met.pcd"), Contents(scratch / "after.pcd"));
}

TEST_F(AdminTest, AServerThatLacksACallIsToBeUpgraded) {
  v1::AdminService::Service lacking;
  int port = 0;
  const std::unique_ptr<grpc::Server> older =
      grpc::ServerBuilder()
          .AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
          .RegisterService(&lacking)
          .BuildAndStart();
  for (const char* line : {"status", "zones list", "vehicles health"}) {
    EXPECT_THAT(Run(absl::StrCat(line, " --server 127.0.0.1:", port)), Exits(1, "upgrade"));
  }
}

TEST_F(AdminTest, TheAddressIsNotBlamedForAFailureOfTls) {
  ASSERT_THAT(Run("ca init @/ca"), Exits(0));
  ASSERT_THAT(Run("ca issue @/ca --operator day-shift --out @/tls"), Exits(0));
  for (const char* line : {"status --tls @/tls", "map export --out @/map.pcd --tls @/tls"}) {
    EXPECT_THAT(Order(line), AllOf(Exits(1, "it has no TLS"), Not(HasSubstr("check the address"))));
  }
  server.reset();
  EXPECT_THAT(Order("status --tls @/tls"), Exits(1, "check the address"));
}

TEST_F(AdminTest, EveryCallRefusesAPeerThatIsNoOperator) {
  trusted = false;
  const Eigen::AlignedBox2d area = Box(0, 0, 9, 9);
  const std::vector<absl::Status> results = {admin->GetOverview().status(),
                                             admin->ListZones().status(),
                                             admin->ListVehicles().status(),
                                             admin->Quarantine("a").status(),
                                             admin->Release("a"),
                                             admin->ListChanges().status(),
                                             admin->ListCells(area).status(),
                                             admin->Approve(1).status(),
                                             admin->Dismiss(1),
                                             admin->GetSettings().status(),
                                             admin->SetPublishing(v1::PUBLISHING_APPROVE_FIRST),
                                             admin->Freeze("quay", area),
                                             admin->Unfreeze("quay"),
                                             admin->ListVersions().status(),
                                             admin->ListOrders(0).status(),
                                             admin->RollBack(1).status(),
                                             admin->Resurvey(area, {SampleTile({0, 0})}).status()};
  EXPECT_EQ(std::ssize(results), v1::Done::descriptor()->file()->service(0)->method_count());
  EXPECT_THAT(results, Each(Says("PERMISSION_DENIED")));
  EXPECT_THAT(Order("vehicles list"), Exits(1, "only operators"));
  EXPECT_THAT(Metrics(), HasSubstr("pilotage_journal_entries 0\n"));
}

TEST_F(AdminTest, OrderGoesOnlyToTheFirstServerOfAListThatAnswers) {
  MapServerOptions spare_options = options;
  spare_options.map = scratch / "spare";
  WriteYardMap(spare_options.map);
  const auto spare = MapServer::Start(spare_options).value();
  const std::string list = " --server 127.0.0.1:0," + address + "," + spare->grpc_address();
  EXPECT_THAT(Run("publishing freeze quay --area=0,0,1,1" + list), Exits(0));
  EXPECT_THAT(Run("map rollback 99" + list), Exits(1, address));
  EXPECT_THAT(Run("map export --out @/map.pcd" + list), Exits(0));
  EXPECT_THAT(Order("publishing show"), Exits(0, "quay"));
  server.reset();
  EXPECT_THAT(Run("publishing show" + list), AllOf(Exits(0), Not(HasSubstr("quay"))));
  EXPECT_THAT(Run("status" + list + ","), Exits(2, "entry 4"));
}

TEST_F(AdminTest, WrongCallsAreToldFromFailures) {
  for (const char* line : {"changes approve -1", "changes approve 4294967296", "map rollback two",
                           "publishing mode on", "publishing freeze quay --area=5,0,1,1",
                           "publishing freeze quay --area=0,0,1,nan", "vehicles quarantine a/b",
                           "map resurvey cloud.pcd"}) {
    EXPECT_THAT(Order(line), Exits(2)) << line;
  }
  EXPECT_THAT(Run("vehicles list"), Exits(2, "--server"));
  EXPECT_THAT(Order("publishing freeze a/b --area=0,0,1,1"), Exits(1, "letters"));
  EXPECT_THAT(admin->Freeze("quay", Box(0, 0, 1, NAN)), Says("INVALID_ARGUMENT"));
  EXPECT_THAT(admin->SetPublishing(v1::PUBLISHING_UNSPECIFIED), Says("INVALID_ARGUMENT"));
  server.reset();
  EXPECT_THAT(Order("vehicles list"), Exits(1, "cannot be reached"));
}

}  // namespace
}  // namespace pilotage
